import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { CreateBucketCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, beforeAll } from "vitest";
import { root, which } from "./needs.ts";

const script = join(root, "test/servers/strict-s3");
const run = promisify(execFile);

export const strictS3 = {
  met: ["ceph-mon", "ceph-osd", "radosgw", "curl"].every(which),
  remedy: "sudo test/servers/strict-s3 install",
};

/** Starts an empty S3 and Swift server with one bucket. */
export async function startStrictS3() {
  const folder = await mkdtemp(join(tmpdir(), "strict-s3-"));
  const { stdout } = await run(script, ["start", folder]);
  const env = Object.fromEntries([...stdout.matchAll(/^export (\w+)=(.*)$/gm)].map((line) => line.slice(1)));
  const connection = {
    endpoint: env.S3_ENDPOINT,
    region: env.S3_REGION,
    forcePathStyle: true,
    credentials: { accessKeyId: env.S3_ACCESS_KEY_ID, secretAccessKey: env.S3_SECRET_ACCESS_KEY },
  };
  const client = new S3Client({
    ...connection,
    credentials: { ...connection.credentials },
    requestChecksumCalculation: "WHEN_REQUIRED",
  });
  const createBucket = async () => {
    const bucket = `test-${randomUUID()}`;
    await client.send(new CreateBucketCommand({ Bucket: bucket }));
    return bucket;
  };
  const stop = async () => {
    client.destroy();
    await run(script, ["stop", folder]);
    await rm(folder, { recursive: true, force: true });
  };
  const bucket = await createBucket().catch(async (error) => {
    await stop();
    throw error;
  });
  return {
    endpoint: env.S3_ENDPOINT,
    /** All that `s3()` needs. */
    options: { ...connection, bucket },
    bucket,
    client,
    kmsKeyId: env.S3_KMS_KEY_ID,
    swift: { authUrl: env.SWIFT_AUTH_URL, user: env.SWIFT_USER, key: env.SWIFT_KEY },
    createBucket,
    stop,
  };
}

/** A server for the tests of the enclosing `describe`. Until they start, its fields are placeholders. */
export function useStrictS3() {
  const nowhere = "http://127.0.0.1:1";
  const server = {
    endpoint: nowhere,
    options: { bucket: "unstarted", endpoint: nowhere },
    swift: { authUrl: nowhere, user: "unstarted", key: "unstarted" },
  } as Awaited<ReturnType<typeof startStrictS3>>;
  beforeAll(async () => {
    Object.assign(server, await startStrictS3());
  });
  afterAll(() => server.stop?.());
  return server;
}
