export const FILE_SIZE = 1024;

// Ids sort by age and keys are scattered, as the library's own are.
const id = (n, salt) => `lpad(to_hex(${n}), 13, '0') || left(md5('${salt}' || (${n})), 13)`;

const insertBlobs = (from, where = "true") => `
  INSERT INTO storage_blobs (id, key, filename, content_type, byte_size, checksum, metadata, service_name, created_at, released_at)
  SELECT ${id("n", "blob")}, left(md5('key' || n), 28), 'photo-' || n || '.jpg', 'image/jpeg', ${FILE_SIZE},
    encode(decode(md5(repeat('x', ${FILE_SIZE})), 'hex'), 'base64'), '{"width": 4032, "height": 3024}', 'phantom',
    now() - interval '30 days', now() - interval '30 days'
  FROM ${from} WHERE ${where}`;

const insertAttachments = (from, where) => `
  INSERT INTO storage_attachments (id, record_type, record_id, name, blob_id)
  SELECT ${id("n", "attachment")}, 'User', n::text, 'avatar', ${id("n", "blob")} FROM ${from} WHERE ${where}`;

/** Of every 1,000 numbers, two are left for `litter`. Of the others, four in five are avatars and one a variant. */
export const isAvatar = (n) => n % 1000 > 1 && n % 5 !== 4;

/** Statements that fill the tables. With `litter` there are `size` blobs. */
export function seed(size) {
  const numbers = `generate_series(1, ${size}) n`;
  const avatars = "n % 1000 > 1 AND n % 5 <> 4";
  return [
    insertBlobs(numbers, "n % 1000 > 1"),
    `INSERT INTO "User" (id) SELECT n FROM ${numbers} WHERE ${avatars}`,
    `SELECT setval(pg_get_serial_sequence('"User"', 'id'), ${size})`,
    insertAttachments(numbers, avatars),
    `INSERT INTO storage_variant_records (id, blob_id, digest, image_id)
     SELECT ${id("n", "variant")}, ${id("n - 1", "blob")}, md5('thumb'), ${id("n", "blob")} FROM ${numbers} WHERE n % 5 = 4`,
  ];
}

/** Work for `clean`: of every 1,000 blobs one is unattached, and one belongs to a record that is gone. */
export function litter(size) {
  const numbers = `generate_series(1, ${size}) n`;
  return [insertBlobs(numbers, "n % 1000 <= 1"), insertAttachments(numbers, "n % 1000 = 1")];
}
