CREATE TABLE `storage_blobs` (
  `id` VARCHAR(40) NOT NULL PRIMARY KEY,
  `key` VARCHAR(701) NOT NULL,
  `filename` TEXT NOT NULL,
  `content_type` VARCHAR(255) NOT NULL,
  `byte_size` BIGINT NOT NULL,
  `checksum` VARCHAR(32),
  `metadata` JSON NOT NULL,
  `service_name` VARCHAR(191) NOT NULL,
  `state` VARCHAR(16) NOT NULL DEFAULT 'ready',
  `owed` INTEGER NOT NULL DEFAULT 0,
  `processed_by` VARCHAR(32),
  `upload` TEXT,
  `legacy_id` VARCHAR(191),
  `created_at` DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3),
  `released_at` DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3),
  UNIQUE INDEX `storage_blobs_key_key` (`key`),
  UNIQUE INDEX `storage_blobs_legacy_id_key` (`legacy_id`),
  INDEX `storage_blobs_owed_id_idx` (`owed`, `id`)
) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `storage_attachments` (
  `id` VARCHAR(40) NOT NULL PRIMARY KEY,
  `record_type` VARCHAR(191) NOT NULL,
  `record_id` VARCHAR(380) NOT NULL,
  `name` VARCHAR(191) NOT NULL,
  `position` INTEGER NOT NULL DEFAULT 0,
  `blob_id` VARCHAR(40) NOT NULL,
  `owed` INTEGER NOT NULL DEFAULT 0,
  `imported_at` DATETIME(3),
  `created_at` DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3),
  UNIQUE INDEX `storage_attachments_record_type_record_id_name_position_key` (`record_type`, `record_id`, `name`, `position`),
  INDEX `storage_attachments_blob_id_idx` (`blob_id`),
  INDEX `storage_attachments_imported_at_record_type_name_id_idx` (`imported_at`, `record_type`, `name`, `id`),
  INDEX `storage_attachments_owed_id_idx` (`owed`, `id`),
  CONSTRAINT `storage_attachments_blob_id_fkey` FOREIGN KEY (`blob_id`) REFERENCES `storage_blobs` (`id`)
    ON DELETE RESTRICT ON UPDATE RESTRICT
) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `storage_variant_records` (
  `id` VARCHAR(40) NOT NULL PRIMARY KEY,
  `blob_id` VARCHAR(40) NOT NULL,
  `digest` VARCHAR(32) NOT NULL,
  `image_id` VARCHAR(40) NOT NULL,
  UNIQUE INDEX `storage_variant_records_image_id_key` (`image_id`),
  UNIQUE INDEX `storage_variant_records_blob_id_digest_key` (`blob_id`, `digest`),
  CONSTRAINT `storage_variant_records_blob_id_fkey` FOREIGN KEY (`blob_id`) REFERENCES `storage_blobs` (`id`)
    ON DELETE RESTRICT ON UPDATE CASCADE,
  CONSTRAINT `storage_variant_records_image_id_fkey` FOREIGN KEY (`image_id`) REFERENCES `storage_blobs` (`id`)
    ON DELETE RESTRICT ON UPDATE RESTRICT
) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;
