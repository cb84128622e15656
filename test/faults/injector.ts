import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * Numbers the moments before and after each call to the database or the service, and strikes at one of them:
 * `kill` is SIGKILL, `fail` breaks that call, and `outage` breaks every later call to the same thing too.
 */
export function createInjector() {
  let fault;
  let steps;
  let down;

  function moment(resource, name) {
    if (!steps) return;
    const struck = steps.push(`${resource}: ${name}`) - 1 === fault?.at;
    if (struck && fault.kind === "kill") process.kill(process.pid, "SIGKILL");
    if (struck && fault.kind === "outage") down = resource;
    if (struck || down === resource) throw new Error(`Injected fault of the ${resource}`);
  }

  async function around(resource, name, call) {
    moment(resource, `before ${name}`);
    const result = await call();
    try {
      moment(resource, `after ${name}`);
    } catch (error) {
      if (result instanceof Readable) result.destroy();
      throw error;
    }
    return result;
  }

  const nameOf = ({ sql }) => `${/\w+/.exec(sql)[0]} ${/storage_\w+|User|Message/.exec(sql)?.[0] ?? ""}`.trim();
  const overriding = (target, own) =>
    new Proxy(target, { get: (_, key) => (key in own ? own[key] : (target[key]?.bind?.(target) ?? target[key])) });
  const statements = (target, guard) =>
    Object.fromEntries(
      ["queryRaw", "executeRaw"].map((method) => [
        method,
        (query) => guard(nameOf(query), () => target[method](query)),
      ]),
    );

  /** A fault in a transaction is a lost connection: the server rolls back, and nothing more gets through. */
  function transaction(tx) {
    const endsItself = tx.options.usePhantomQuery;
    let lost;
    let released;
    const release = (how) => (released ??= tx[how]());
    const lose = async (error) => {
      if (!lost && !endsItself) await tx.executeRaw({ sql: "ROLLBACK", args: [], argTypes: [] });
      lost = error;
      await release("rollback");
      throw error;
    };
    const guard = async (name, call) => {
      if (lost) throw lost;
      return around("database", name, call).catch((error) => {
        if (error.message.startsWith("Injected")) return lose(error);
        throw error;
      });
    };
    const commit = () => (endsItself ? guard("COMMIT", () => release("commit")) : release("commit"));
    return { lose, tx: overriding(tx, { ...statements(tx, guard), commit, rollback: () => release("rollback") }) };
  }

  return {
    arm(next) {
      [fault, steps, down] = [next, [], undefined];
    },
    /** Gives the moments that have passed. */
    disarm() {
      const passed = steps;
      steps = undefined;
      return passed;
    },

    adapter: (factory) =>
      overriding(factory, {
        async connect() {
          const adapter = await factory.connect();
          return overriding(adapter, {
            ...statements(adapter, (name, call) => around("database", name, call)),
            async startTransaction(level) {
              let begun;
              await around("database", "BEGIN", async () => {
                begun = transaction(await adapter.startTransaction(level));
              }).catch((error) => (begun ? begun.lose(error) : Promise.reject(error)));
              return begun.tx;
            },
          });
        },
      }),

    service(inner) {
      async function* halves(body) {
        const bytes = body instanceof Uint8Array ? body : Buffer.concat(await body.toArray());
        yield bytes.subarray(0, bytes.length >> 1);
        // Lets the first half reach the disk.
        await sleep(2);
        moment("service", "during put");
        yield bytes.subarray(bytes.length >> 1);
      }
      const call =
        (method) =>
        (key, ...rest) =>
          around("service", method, () => inner[method](key, ...rest));
      return {
        put: (key, body, options) => call("put")(key, Readable.from(halves(body), { objectMode: false }), options),
        get: call("get"),
        delete: call("delete"),
        stat: call("stat"),
        list: (prefix) => inner.list(prefix),
      };
    },
  };
}
