import { readFileSync } from "node:fs";
import { unescape as percentDecoded } from "node:querystring";
import { type DriverPath, loadDriver } from "./drivers.ts";
import type { SourceConnection, SourceRow } from "./source.ts";

interface Driver {
  createConnection(options: object): Promise<{
    on(event: "error", listener: () => void): void;
    query(text: string, values?: readonly string[]): Promise<unknown[]>;
    end(): Promise<void>;
  }>;
}

const DRIVERS: DriverPath[] = [
  ["@prisma/adapter-mariadb", "mariadb"],
  ["mariadb"],
  ["mysql2/promise"],
  ["prisma/package.json", "mysql2/promise"],
];

export async function openMysql(address: string, origins: readonly string[]): Promise<SourceConnection> {
  const { name, driver } = loadDriver<Driver>(DRIVERS, origins, "mariadb");
  const isMariadb = name === "mariadb";
  const url = new URL(address);
  const parameter = (key: string): string | undefined => url.searchParams.get(key) ?? undefined;
  const connection = await driver.createConnection({
    host: percentDecoded(url.hostname).replace(/^\[|\]$/g, "") || "localhost",
    port: Number(url.port || 3306),
    socketPath: parameter("socket"),
    user: percentDecoded(url.username) || (parameter("username") ?? parameter("user") ?? "root"),
    password: percentDecoded(url.password) || parameter("password"),
    database: percentDecoded(url.pathname.slice(1)),
    ssl: tlsOf(parameter),
    ...{ connectTimeout: 20_000, dateStrings: true, supportBigNumbers: true },
    ...(isMariadb
      ? { allowPublicKeyRetrieval: parameter("allowPublicKeyRetrieval") === "true" }
      : { charset: "utf8mb4" }),
  });
  // A connection that breaks while idle would end the process. The next query fails instead.
  connection.on("error", () => {});
  await connection.query("SET SESSION sql_mode = 'ANSI_QUOTES', time_zone = '+00:00'");
  await connection.query("SET SESSION TRANSACTION READ ONLY");
  return {
    provider: "mysql",
    async query(text, values) {
      const result = await connection.query(text, values);
      return (isMariadb ? result : result[0]) as SourceRow[];
    },
    close: () => connection.end(),
  };
}

/** By the parameters of Rails' and Prisma's URLs. As in MySQL, `required` encrypts without checking the certificate. */
function tlsOf(parameter: (key: string) => string | undefined): object | undefined {
  const mode = ["ssl_mode", "ssl-mode", "sslmode", "sslaccept", "ssl"].map(parameter).find(Boolean)?.toLowerCase();
  const authority = parameter("sslca");
  if (mode ? /^(disabled?|false|prefer(red)?)$/.test(mode) : !authority) return undefined;
  return {
    rejectUnauthorized: !/^(required?|accept_invalid_certs)$/.test(mode ?? ""),
    ...(authority && { ca: readFileSync(authority) }),
  };
}
