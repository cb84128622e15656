CREATE TABLE "storage_blobs" (
  "id" TEXT NOT NULL PRIMARY KEY,
  "key" TEXT NOT NULL,
  "filename" TEXT NOT NULL,
  "content_type" TEXT NOT NULL,
  "byte_size" BIGINT NOT NULL,
  "checksum" TEXT,
  "metadata" JSONB NOT NULL,
  "service_name" TEXT NOT NULL,
  "state" TEXT NOT NULL DEFAULT 'ready',
  "owed" INTEGER NOT NULL DEFAULT 0,
  "processed_by" TEXT,
  "upload" TEXT,
  "legacy_id" TEXT,
  "created_at" DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP,
  "released_at" DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE UNIQUE INDEX "storage_blobs_key_key" ON "storage_blobs" ("key");
CREATE UNIQUE INDEX "storage_blobs_legacy_id_key" ON "storage_blobs" ("legacy_id");
CREATE INDEX "storage_blobs_owed_id_idx" ON "storage_blobs" ("owed", "id");

CREATE TABLE "storage_attachments" (
  "id" TEXT NOT NULL PRIMARY KEY,
  "record_type" TEXT NOT NULL,
  "record_id" TEXT NOT NULL,
  "name" TEXT NOT NULL,
  "position" INTEGER NOT NULL DEFAULT 0,
  "blob_id" TEXT NOT NULL,
  "owed" INTEGER NOT NULL DEFAULT 0,
  "imported_at" DATETIME,
  "created_at" DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP,
  CONSTRAINT "storage_attachments_blob_id_fkey" FOREIGN KEY ("blob_id") REFERENCES "storage_blobs" ("id")
    ON DELETE RESTRICT ON UPDATE RESTRICT
);
CREATE UNIQUE INDEX "storage_attachments_record_type_record_id_name_position_key" ON "storage_attachments" ("record_type", "record_id", "name", "position");
CREATE INDEX "storage_attachments_blob_id_idx" ON "storage_attachments" ("blob_id");
CREATE INDEX "storage_attachments_imported_at_record_type_name_id_idx" ON "storage_attachments" ("imported_at", "record_type", "name", "id");
CREATE INDEX "storage_attachments_owed_id_idx" ON "storage_attachments" ("owed", "id");

CREATE TABLE "storage_variant_records" (
  "id" TEXT NOT NULL PRIMARY KEY,
  "blob_id" TEXT NOT NULL,
  "digest" TEXT NOT NULL,
  "image_id" TEXT NOT NULL,
  CONSTRAINT "storage_variant_records_blob_id_fkey" FOREIGN KEY ("blob_id") REFERENCES "storage_blobs" ("id")
    ON DELETE RESTRICT ON UPDATE CASCADE,
  CONSTRAINT "storage_variant_records_image_id_fkey" FOREIGN KEY ("image_id") REFERENCES "storage_blobs" ("id")
    ON DELETE RESTRICT ON UPDATE RESTRICT
);
CREATE UNIQUE INDEX "storage_variant_records_image_id_key" ON "storage_variant_records" ("image_id");
CREATE UNIQUE INDEX "storage_variant_records_blob_id_digest_key" ON "storage_variant_records" ("blob_id", "digest");
