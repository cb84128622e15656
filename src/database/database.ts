import type { ImportRepository } from "../contracts/imports.ts";
import type { PendingRepository } from "../contracts/ingestion.ts";
import type { Inspection, Inventory } from "../contracts/inventory.ts";
import type { Logger } from "../contracts/logger.ts";
import type { Repository } from "../contracts/repository.ts";
import { PrismaAttachmentRepository } from "./attachment-repository.ts";
import { PrismaBlobRepository } from "./blob-repository.ts";
import { PrismaImportRepository } from "./import-repository.ts";
import { PrismaInspection } from "./inspection.ts";
import { bareClient, type Client, providerOf, usesLibsql } from "./internals.ts";
import { PrismaInventory } from "./inventory.ts";
import { PrismaPendingRepository } from "./pending-repository.ts";
import { PrismaRecordRepository } from "./record-repository.ts";
import { type ModelNames, type RecordOptions, Schema } from "./schema.ts";
import { LibsqlShortcuts } from "./shortcuts.ts";
import { Sql } from "./sql.ts";
import { PrismaVariantRepository } from "./variant-repository.ts";

export interface DatabaseSettings {
  records: Record<string, RecordOptions>;
  models: ModelNames;
  limits: { transactionSeconds: number };
  logger: Logger;
}

/** A Prisma client, as the core sees it. */
export interface Database {
  schema: Schema;
  sql: Sql;
  repository: Repository;
  inventory: Inventory;
  inspection: Inspection;
  imports: ImportRepository;
  pending: PendingRepository;
}

/** Opens no connection. */
export function databaseOf(client: Client, { records, models, limits, logger }: DatabaseSettings): Database {
  const provider = providerOf(client);
  const schema = new Schema(client, records);
  const sql = new Sql(bareClient(client), provider, schema.storageModels(models), {
    seconds: limits.transactionSeconds,
    logger,
  });
  const repository = {
    transactions: sql.transactions,
    blobs: new PrismaBlobRepository(sql),
    attachments: new PrismaAttachmentRepository(sql),
    variants: new PrismaVariantRepository(sql),
    records: new PrismaRecordRepository(sql, schema),
    shortcuts: usesLibsql(client) ? new LibsqlShortcuts(sql, schema) : undefined,
  };
  return {
    schema,
    sql,
    imports: new PrismaImportRepository(sql),
    pending: new PrismaPendingRepository(sql),
    inventory: new PrismaInventory(sql),
    inspection: new PrismaInspection(sql, schema),
    repository,
  };
}
