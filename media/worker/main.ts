import { parentPort } from "node:worker_threads";
import { messageOf } from "../../src/contracts/errors.ts";
import { decodeBitmap } from "../bitmaps/index.ts";
import { decodeHevc } from "./heic.ts";
import { measurePdf, renderPdf } from "./pdf.ts";

const tasks = { bitmap: decodeBitmap, heic: decodeHevc, measurePdf, renderPdf };

export type Tasks = typeof tasks;
export type Answer = { result: object } | { failure: { message: string; code: string | undefined } };

// The decoders print their complaints about a file, which belong in the error and not in the application's output.
console.log = console.warn = console.error = () => {};
// pdf.js leaves promises of a damaged or closed document without a handler.
process.on("unhandledRejection", () => {});

parentPort?.on("message", async ({ task, job }: { task: keyof Tasks; job: never }) => {
  try {
    const result = await tasks[task](job);
    const transfer = "bytes" in result ? [result.bytes.buffer as ArrayBuffer] : [];
    parentPort?.postMessage({ result } satisfies Answer, transfer);
  } catch (error) {
    const failure = { message: messageOf(error), code: (error as { code?: string } | null)?.code };
    parentPort?.postMessage({ failure } satisfies Answer);
  }
});
