// The application under measurement. Its folder is copied beside a build of the package.
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { PrismaPg } from "@prisma/adapter-pg";
import { attached, hasOneAttached } from "prisma-attached";
import { disk } from "prisma-attached/services/disk";
import { s3 } from "prisma-attached/services/s3";

export const settings = JSON.parse(process.argv[2]);
export const THUMB = { resizeToLimit: [300, 300] };

/** Statements sent to the database, without BEGIN and COMMIT. */
export const counted = { queries: 0 };

/** Counts at the driver, since Prisma's query events would cost more than some of the work that is timed. */
function counting(driver) {
  for (const name of ["queryRaw", "executeRaw"]) {
    const send = driver[name].bind(driver);
    driver[name] = (query) => {
      if (!/^(BEGIN|COMMIT|SET TRANSACTION)/.test(query.sql)) counted.queries++;
      return send(query);
    };
  }
  if (driver.startTransaction) {
    const start = driver.startTransaction.bind(driver);
    driver.startTransaction = async (level) => counting(await start(level));
  }
  return driver;
}

function adapter({ provider, url }) {
  const factory =
    provider === "sqlite" ? new PrismaLibSql({ url, timeout: 5000 }) : new PrismaPg({ connectionString: url });
  const connect = factory.connect.bind(factory);
  return Object.assign(factory, { connect: async () => counting(await connect()) });
}

/** Takes jobs and never runs them, as the peer's queue does. */
const idleQueue = { connect: () => ({ async add() {}, async drain() {}, async close() {} }) };

const { PrismaClient } = await import(settings.client);
const config = {
  secret: "a secret for the benchmark, which is long enough",
  services: { files: settings.s3 ? s3(settings.s3) : disk({ root: settings.root }) },
  queue: settings.jobs ? undefined : idleQueue,
};
const image = () => hasOneAttached({ variants: { thumb: THUMB } });

export const bare = new PrismaClient({ adapter: adapter(settings.database) });
export const prisma = bare.$extends(attached(config, { User: { avatar: image() }, Post: { cover: image() } }));
export const storage = prisma.$storage;
