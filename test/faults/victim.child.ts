// A web process or a worker whose database and service go through the injector. It runs one scenario a message.
import { attached } from "prisma-attached";
import { inline } from "prisma-attached/queues/inline";
import { disk } from "prisma-attached/services/disk";
import { adapterFor, connect } from "../support/databases.ts";
import { createInjector } from "./injector.ts";
import { models, SCENARIOS } from "./scenarios.ts";

const { database, root, secret } = JSON.parse(process.argv[2]);
const injector = createInjector();
const bare = await connect(database, { adapter: injector.adapter(await adapterFor(database)) });
const logger = { debug() {}, info() {}, warn() {}, error() {} };

/** As with BullMQ, a write only hands its jobs over, and a worker runs them. The moments of its search do not count. */
function queueWith(onFound) {
  return {
    connect(runner) {
      const own = inline().connect(runner);
      const requeue = (jobs) => onFound(() => own.add(jobs));
      return { ...own, add: async () => {}, work: async () => ({ requeue, stop: own.drain }) };
    },
  };
}

process.on("message", async ({ scenario, userId, bytes, fault }) => {
  let found;
  const owed = new Promise((resolve) => {
    found = resolve;
  });
  const services = { local: injector.service(disk({ root })) };
  const prisma = bare.$extends(attached({ secret, logger, services, queue: queueWith(found) }, models()));
  const user = await prisma.user.findUniqueOrThrow({ where: { id: userId } });
  const runJobs = async (job) => {
    injector.disarm();
    const worker = await prisma.$storage.work({ jobs: [job] });
    const run = await owed;
    await worker.stop();
    injector.arm(fault);
    await run();
  };

  injector.arm(fault);
  const error = await SCENARIOS[scenario].act({ prisma, user, bytes, runJobs }).then(
    () => undefined,
    (thrown) => ({ name: thrown.name, code: thrown.code, message: thrown.message }),
  );
  process.send({ error, steps: injector.disarm() });
});
process.on("disconnect", () => process.exit());
process.send("ready");
