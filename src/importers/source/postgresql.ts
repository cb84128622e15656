import { userInfo } from "node:os";
import { quote } from "../../database/sql.ts";
import { loadDriver } from "./drivers.ts";
import type { SourceConnection, SourceRow } from "./source.ts";

interface Pg {
  defaults: { user: string | undefined };
  Client: new (
    options: object,
  ) => {
    on(event: "error", listener: () => void): void;
    connect(): Promise<void>;
    query(text: string, values?: readonly string[]): Promise<{ rows: SourceRow[] }>;
    end(): Promise<void>;
  };
}

export async function openPostgresql(address: string, origins: readonly string[]): Promise<SourceConnection> {
  const { driver } = loadDriver<Pg>([["@prisma/adapter-pg", "pg"], ["pg"]], origins, "pg");
  driver.defaults.user ??= userInfo().username;
  const connectionString = address.replace(/^\w+:/, "postgresql:");
  const client = new driver.Client({ connectionString, connectionTimeoutMillis: 20_000 });
  // A connection that breaks while idle would end the process. The next query fails instead.
  client.on("error", () => {});
  await client.connect();
  const parameters = new URLSearchParams(address.split("?")[1]);
  const schemas = (parameters.get("schema") ?? parameters.get("schema_search_path"))?.split(",");
  const searchPath = schemas?.map((schema) => quote(schema.trim())).join(", ");
  const settings = `SET LOCAL DateStyle = ISO; ${searchPath ? `SET LOCAL search_path = ${searchPath}` : ""}`;
  return {
    provider: "postgresql",
    // A setting for the session would outlive it behind PgBouncer, and make the application's own connections read-only.
    async query(text, values) {
      let count = 0;
      await client.query(`BEGIN READ ONLY; ${settings}`);
      const { rows } = await client.query(
        text.replace(/\?/g, () => `$${++count}`),
        values,
      );
      await client.query("COMMIT");
      return rows;
    },
    close: () => client.end(),
  };
}
