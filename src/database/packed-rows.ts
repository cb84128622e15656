/** A select list: each column's expression, under the name that it has in a row. A date's name ends in `_at`. */
export type Columns = Record<string, string>;

export function selectList(columns: Columns): string {
  return Object.entries(columns)
    .map(([name, expression]) => `${expression} AS "${name}"`)
    .join(", ");
}

/** A select list, and the way from the driver's row to one with the list's names. */
export interface RowShape {
  list: string;
  read(row: any): any;
}

export function plainRows(columns: Columns): RowShape {
  return { list: selectList(columns), read: (row) => row };
}

/** For SQLite, whose drivers pay far more for each column than SQLite does for JSON: the whole row is one column. */
export function packedRows(columns: Columns): RowShape {
  const fields = Object.keys(columns).map((name, index) => ({ name, index, isDate: name.endsWith("_at") }));
  const empty = Object.fromEntries(fields.map(({ name }) => [name, null]));
  return {
    list: `json_array(${Object.values(columns).join(", ")}) AS packed`,
    read({ packed }) {
      const values = JSON.parse(packed);
      const row: Record<string, unknown> = { ...empty };
      for (const { name, index, isDate } of fields) row[name] = isDate ? dateOf(values[index]) : values[index];
      return row;
    },
  };
}

/** Prisma writes ISO 8601 or milliseconds. SQLite's own CURRENT_TIMESTAMP is UTC without saying so. */
function dateOf(value: string | number | null): Date | null {
  if (value === null) return null;
  return new Date(typeof value === "string" && value.length === 19 ? `${value}Z` : value);
}
