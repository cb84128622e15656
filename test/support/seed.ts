/** `count` users, each with an avatar row, by SQL. Every third is a JPEG and the others are PNGs. No files are made. */
export async function seedUsers({ bare, database: { provider } }, count) {
  const digits = `(${Array.from({ length: 10 }, (_, digit) => `SELECT ${digit} AS d`).join(" UNION ALL ")})`;
  const places = [...String(count - 1)].map((_, place) => place);
  const numbers = `(SELECT 1 + ${places.map((place) => `t${place}.d * ${10 ** place}`).join(" + ")} AS n FROM ${places.map((place) => `${digits} t${place}`).join(" CROSS JOIN ")}) numbers WHERE n <= ${count}`;
  const text = (prefix) => (provider === "mysql" ? `CONCAT('${prefix}', n)` : `'${prefix}' || n`);
  const statements = [
    `INSERT INTO "User" (id, name, age) SELECT n, ${text("user ")}, CASE WHEN n % 10 = 0 THEN NULL ELSE n % 97 END FROM ${numbers}`,
    `INSERT INTO storage_blobs (id, "key", filename, content_type, byte_size, metadata, service_name)
     SELECT ${text("b")}, ${text("key")}, ${text("photo")}, CASE WHEN n % 3 = 0 THEN 'image/jpeg' ELSE 'image/png' END, n, '{}', 'local' FROM ${numbers}`,
    `INSERT INTO storage_attachments (id, record_type, record_id, name, blob_id)
     SELECT ${text("a")}, 'User', ${text("")}, 'avatar', ${text("b")} FROM ${numbers}`,
    ...(provider === "postgresql" ? ["ANALYZE"] : []),
  ];
  for (const statement of statements) {
    await bare.$executeRawUnsafe(provider === "mysql" ? statement.replaceAll('"', "`") : statement);
  }
}
