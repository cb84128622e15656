import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { eventually } from "./queues.ts";

/** Source text for `createProject`: the BullMQ queue with these options. */
export const onBullmq = (options) => ({
  imports: 'import { bullmq } from "prisma-attached/queues/bullmq";',
  config: `queue: bullmq(${JSON.stringify(options)}),`,
});

/** Runs `source` in the project with `prisma` and `storage` at hand. The result is like that of `project.start`. */
export function startScript(project, source, name = "script.mjs") {
  project.write(name, `import { prisma } from "./db.mjs";\nconst storage = prisma.$storage;\n${source}`);
  const env = { ...process.env, TMPDIR: project.temporary };
  const child = spawn(process.execPath, [join(project.folder, name)], { cwd: project.folder, env });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) child[stream].on("data", (text) => (output[stream] += text));
  const ended = new Promise((resolve) => child.on("close", (code) => resolve({ ...output, code })));
  onTestFinished(() => child.kill("SIGKILL") && ended);
  return { child, output, ended };
}

export const printed = ({ output }, text) => eventually(() => expect(output.stdout + output.stderr).toContain(text));
