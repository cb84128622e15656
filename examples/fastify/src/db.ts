import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached, hasOneAttached } from "prisma-attached";
import config from "../storage.config.js";
import { PrismaClient } from "./generated/client.js";

const avatar = hasOneAttached({
  variants: { thumb: { resizeToLimit: [100, 100] } },
  validate: { contentType: ["image/*"], size: { max: "10 MB" } },
});

const adapter = new PrismaLibSql({ url: "file:app.db", timeout: 5000 });

export const prisma = new PrismaClient({ adapter }).$extends(attached(config, { User: { avatar } }));
export const storage = prisma.$storage;
