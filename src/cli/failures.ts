import type { Failures } from "../maintenance/task.ts";
import { counted } from "./output.ts";

const SHOWN = 20;

export function failureLines({ failed, failures }: Failures): string[] {
  if (failed === 0) return [];
  return [
    `${counted(failed, "failure")}:`,
    ...failures.slice(0, SHOWN).map(({ subject, message }) => `  ${subject}: ${message}`),
    ...(failed > SHOWN ? [`  and ${failed - SHOWN} more. --json lists up to 1,000.`] : []),
  ];
}
