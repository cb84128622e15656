import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached } from "prisma-attached";
import config from "../storage.config";
import { PrismaClient } from "./generated/client";
import { User } from "./user";

const adapter = new PrismaLibSql({ url: "file:app.db", timeout: 5000 });

export const prisma = new PrismaClient({ adapter }).$extends(attached(config, { User }));

export type Prisma = typeof prisma;
export const PRISMA = Symbol("prisma");
