import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached, hasManyAttached } from "prisma-attached";
import config from "../../storage.config.ts";
import { PrismaClient } from "./generated/client/client.ts";

const adapter = new PrismaLibSql({ url: "file:demo.db", timeout: 5000 });

export const prisma = new PrismaClient({ adapter }).$extends(
  attached(config, {
    Share: {
      files: hasManyAttached({ variants: { thumb: { resizeToLimit: [640, 640], format: "webp" } } }),
    },
  }),
);
export const storage = prisma.$storage;
