import { forEnvironment } from "../config/settings.ts";
import { StorageError } from "../contracts/errors.ts";
import { verdictOf } from "../maintenance/doctor/check.ts";
import { type Diagnosis, doctor } from "../maintenance/doctor/index.ts";
import { storageCommand } from "./command.ts";
import { counted } from "./output.ts";

export default storageCommand({
  name: "doctor",
  description: "Check the tables, the secret, each service, CORS, ffmpeg and the queue",
  args: {
    origin: { type: "string", valueHint: "url", description: "Check CORS for browsers on this origin" },
  },
  async run({ args, load, progress }) {
    const origin = args.origin === undefined ? undefined : parseOrigin(args.origin);
    const checks: Diagnosis[] = await load().then(
      ({ core, config }) => doctor(core, { given: forEnvironment(config), origin, progress }),
      (error) => [
        { name: "configuration", ...verdictOf(error, "Correct that, and run doctor again for the other checks.") },
      ],
    );
    const count = (status: string): number => checks.filter((check) => check.status === status).length;
    const lines = checks.flatMap(({ status, name, message, remedy }) => [
      `${status.padEnd(8)}${name}: ${message}`,
      ...(remedy ? [`        → ${remedy}`] : []),
    ]);
    const summary = `${counted(count("failed"), "problem")}, ${counted(count("warning"), "warning")}.`;
    return { ok: count("failed") === 0, data: { checks }, lines: [...lines, "", summary] };
  },
});

function parseOrigin(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text).origin;
  throw new StorageError(
    "INVALID_ARGUMENT",
    `--origin is ${JSON.stringify(text)}. Give one like https://shop.example.`,
  );
}
