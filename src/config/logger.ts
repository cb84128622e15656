import type { Logger } from "../contracts/logger.ts";

const consoleLogger: Partial<Logger> = {
  warn: (fields, message) => console.warn(`prisma-attached: ${message}`, fields),
  error: (fields, message) => console.error(`prisma-attached: ${message}`, fields),
};

/** A logger that cannot fail. It is called where nothing could catch an error, which would end the process. */
export function loggerOf(given: Partial<Logger> = consoleLogger): Logger {
  const at =
    (level: keyof Logger): Logger[typeof level] =>
    (fields, message) => {
      try {
        given[level]?.(fields, message);
      } catch (error) {
        console.error(`prisma-attached: the logger failed on "${message}"`, error);
      }
    };
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}
