import type { IncomingHttpHeaders } from "node:http";
import type { Connection } from "./connection.ts";

/** An object as a container's listing shows it. */
export interface Entry {
  name: string;
  bytes: number;
  hash: string;
  modifiedAt: Date;
}

const PAGE = 1000;

/** The headers of an object, or null where there is none. */
export async function head(connection: Connection, action: string, path: string): Promise<IncomingHttpHeaders | null> {
  // Without `x-newest` the first replica to answer wins, and it may not have the last write yet.
  const request = { method: "HEAD", path, headers: { "x-newest": "true" }, allow: [404] };
  const { status, headers } = await connection.send(action, request);
  if (status !== 404) return headers;
  await connection.checkContainer();
  return null;
}

export function isLarge(headers: IncomingHttpHeaders): boolean {
  return "x-static-large-object" in headers || "x-object-manifest" in headers;
}

/** A container's objects in the order of their names. A status in `allow` counts as an empty container. */
export async function* entries(
  connection: Connection,
  { container, prefix, allow }: { container: string; prefix: string; allow?: number[] },
): AsyncGenerator<Entry> {
  for (let marker = ""; ; ) {
    const query = { format: "json", limit: String(PAGE), prefix, marker };
    const { status, text } = await connection.send("list its files", { method: "GET", path: container, query, allow });
    const page: (Entry & { last_modified: string })[] = status === 200 ? JSON.parse(text) : [];
    for (const { name, bytes, hash, last_modified } of page) {
      // OpenStack's times are in UTC without saying so.
      yield { name, bytes, hash, modifiedAt: new Date(last_modified.replace(/Z?$/, "Z")) };
      marker = name;
    }
    if (page.length < PAGE) return;
  }
}
