import type { Logger } from "../contracts/logger.ts";

const write = process.stdout.write.bind(process.stdout);

/** Writes a line to the real standard output. */
export function print(text: string): void {
  write(`${text}\n`);
}

export function printJson(document: unknown): void {
  print(JSON.stringify(document, (_, value) => (typeof value === "bigint" ? Number(value) : value), 2));
}

/** Sends whatever the application prints to standard error, so that standard output is the JSON alone. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** pino writes to the descriptor itself, past `reserveStdout`. */
export function divertLogger(logger: Logger): void {
  const log: Logger["warn"] = (fields, message) => console.error(`prisma-attached: ${message}`, fields);
  for (const level of ["debug", "info"]) Reflect.set(logger, level, () => {});
  for (const level of ["warn", "error"]) Reflect.set(logger, level, log);
}

/** Ends the process once its output is written, whatever timers and sockets the application has left open. */
export function exitWhenFlushed(): void {
  write("", () => process.stderr.write("", () => process.exit()));
}

/** Text from a row or a bucket, with nothing in it that a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) =>
    character === "\n" ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** `1 blob`, `1,200 blobs`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`;
}

/** Columns: the first to the left, the others to the right. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => cell.toLocaleString("en-US")));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const align = (cell: string, column: number): string => cell[column === 0 ? "padEnd" : "padStart"](width(column));
  return cells.map((row) => row.map(align).join("  ").trimEnd());
}
