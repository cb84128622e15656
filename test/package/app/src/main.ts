import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fromPath } from "prisma-attached";
import { prisma } from "./db.js";

const tables = `${readFileSync(new URL(import.meta.resolve("prisma-attached/prisma/sql/sqlite.sql")), "utf8")}
  CREATE TABLE User (id INTEGER PRIMARY KEY, name TEXT, password TEXT)`;
for (const statement of tables.split(";")) await prisma.$executeRawUnsafe(statement);

const user = await prisma.user.create({ data: { name: "Ada", avatar: fromPath(process.argv[2] ?? "") } });
const server = createServer(prisma.$storage.middleware).listen(0, "127.0.0.1");
await once(server, "listening");
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const answers = [];
for (const url of [await user.avatar.url(), await user.avatar.url({ variant: "tiny" })]) {
  const response = await fetch(origin + url);
  answers.push({ type: response.headers.get("content-type"), size: (await response.arrayBuffer()).byteLength });
}
console.log(JSON.stringify(answers));
server.close();

// The script ends here, and the process by itself once the purge has run.
await user.avatar.purgeLater();
