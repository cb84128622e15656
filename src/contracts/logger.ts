type Log = (fields: Record<string, unknown>, message: string) => void;

/** The part of pino's interface that the library calls. Errors are in the field `err`. */
export interface Logger {
  debug: Log;
  info: Log;
  warn: Log;
  error: Log;
}
