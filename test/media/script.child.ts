import { readFile } from "node:fs/promises";
import { attached, fromBytes } from "prisma-attached";
import { memory } from "prisma-attached/services/memory";
import { connect } from "../support/databases.ts";

// Previews a PDF and ends without closing anything but the database.
const [url, path] = process.argv.slice(2);
const config = { secret: "a secret for a script, which is long enough", service: "a", services: { a: memory() } };
const prisma = (await connect({ provider: "sqlite", url })).$extends(attached(config, {}));
const blob = await prisma.$storage.upload(fromBytes(await readFile(path), { filename: "a.pdf" }));
const { metadata } = await blob.preview({ resizeToLimit: [100, 100] }).processed();
await prisma.$storage.drain();
await prisma.$disconnect();
const finishedAt = Date.now();
process.on("exit", () => console.log(JSON.stringify({ ...metadata, lingered: Date.now() - finishedAt > 20_000 })));
