import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached, hasOneAttached } from "prisma-attached";
import config from "../storage.config";
import { PrismaClient } from "./generated/client";

function connect() {
  const avatar = hasOneAttached({
    variants: { thumb: { resizeToLimit: [100, 100] } },
    validate: { contentType: ["image/*", "application/pdf"], size: { max: "10 MB" } },
  });
  const adapter = new PrismaLibSql({ url: "file:app.db", timeout: 5000 });
  return new PrismaClient({ adapter }).$extends(attached(config, { User: { avatar } }));
}

// Next.js loads this module once for pages and once for route handlers, and again after each edit.
const kept = globalThis as { prisma?: ReturnType<typeof connect> };
kept.prisma ??= connect();

export const prisma = kept.prisma;
export const storage = prisma.$storage;
