// The application under measurement. It is copied beside a build of the package, and is its own configuration.
import { Readable } from "node:stream";
import { PrismaPg } from "@prisma/adapter-pg";
import { attached, hasOneAttached } from "prisma-attached";

const { PrismaClient } = await import(process.env.BENCH_CLIENT);
const bytes = Buffer.alloc(Number(process.env.BENCH_FILE_SIZE), "x");

/** Has every file and takes no time, so that only the library and the database are measured. */
const phantom = {
  async put(_key, body) {
    if (!(body instanceof Uint8Array)) await body.toArray();
  },
  get: async () => Readable.from([bytes]),
  stat: async (key) => ({ key, byteSize: bytes.length, modifiedAt: new Date(0) }),
  async delete() {},
  async *list() {},
};

const config = {
  secret: "a secret for the benchmark, which is long enough",
  client: "./application.mjs",
  services: { phantom },
  // Every request reads the database.
  cache: { max: 0 },
};
export default config;

export function connect(connectionString) {
  const adapter = new PrismaPg({ connectionString });
  return new PrismaClient({ adapter }).$extends(attached(config, { User: { avatar: hasOneAttached() } }));
}

export const prisma = process.env.BENCH_DATABASE && connect(process.env.BENCH_DATABASE);

if (prisma) process.on("exit", () => console.error(`peak ${process.resourceUsage().maxRSS}`));
