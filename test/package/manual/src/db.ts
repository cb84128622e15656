import type { IncomingMessage, ServerResponse } from "node:http";
import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached, hasManyAttached, hasOneAttached, type StorageConfig } from "prisma-attached";
import { PrismaClient } from "./generated/client.js";

const variants = { thumb: {} };
const client = new PrismaClient({ adapter: new PrismaLibSql({ url: "" }) }).$extends(
  attached(
    {},
    {
      User: { avatar: hasOneAttached({ variants }) },
      Message: { images: hasManyAttached({ variants }) },
    },
  ),
);

export { client as prisma };

type Handler = (request: IncomingMessage, response: ServerResponse, next: () => void) => unknown;
const first = { user: await client.user.findFirstOrThrow(), message: await client.message.findFirstOrThrow() };

// The names that an example may use without saying where they come from.
declare global {
  const adapter: PrismaLibSql;
  const config: StorageConfig;
  const prisma: typeof client;
  const storage: typeof client.$storage;
  const user: typeof first.user;
  const message: typeof first.message;
  const file: File;
  const request: Request;
  const app: Record<"get" | "post", (path: string, handler: Handler) => void> & {
    use(handler: Handler): void;
    use(path: string, handler: Handler): void;
  };
}
