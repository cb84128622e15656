// Runs the tasks that the benchmark sends, one at a time.
import * as calls from "./calls.mjs";
import * as files from "./files.mjs";
import * as media from "./media.mjs";
import * as seeding from "./seed.mjs";
import * as servers from "./servers.mjs";
import { counted } from "./storage.mjs";
import * as tokens from "./tokens.mjs";

const tasks = { ...calls, ...files, ...media, ...seeding, ...servers, ...tokens, queries: () => counted.queries };

process.on("message", async ({ task, args }) => {
  try {
    process.send({ result: await tasks[task](...args) });
  } catch (error) {
    process.send({ error: error.stack });
  }
});
process.on("disconnect", () => process.exit());
process.send({});
