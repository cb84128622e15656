import { PrismaLibSql } from "@prisma/adapter-libsql";
import { attached, hasManyAttached, hasOneAttached, type OneAttached } from "prisma-attached";
import config from "../storage.config.js";
import { PrismaClient } from "./generated/client.js";

export class User {
  id!: number;

  @hasOneAttached({
    variants: { thumb: { resizeToLimit: [100, 100], preprocessed: true }, tiny: { from: "thumb", format: "webp" } },
    validate: { contentType: ["image/*"], size: { max: "10 MB" } },
  })
  avatar!: OneAttached<"thumb" | "tiny">;
}

const adapter = new PrismaLibSql({ url: "file:app.db", timeout: 5000 });

export const prisma = new PrismaClient({ adapter, omit: { user: { password: true } } }).$extends(
  attached(config, {
    User,
    Message: { images: hasManyAttached({ variants: { small: { resizeToFill: [50, 50] } } }), scan: hasOneAttached() },
  }),
);
