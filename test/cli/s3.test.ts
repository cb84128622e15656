import {
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  PutBucketCorsCommand,
} from "@aws-sdk/client-s3";
import { expect, test } from "vitest";
import { createApp } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";

const ORIGIN = "https://shop.example";

describeWith(strictS3, "the commands on S3", () => {
  const server = useStrictS3();
  async function onBucket(config = "") {
    const app = await createApp();
    const Bucket = await server.createBucket();
    const project = await createProject(app, {
      imports: 'import { s3 } from "prisma-attached/services/s3";',
      services: `amazon: s3(${JSON.stringify({ ...server.options, bucket: Bucket })})`,
      config: `service: "amazon", ${config}`,
    });
    return { app, project, send: (Command, input = {}) => server.client.send(new Command({ Bucket, ...input })) };
  }

  test("doctor tries the CORS rule as a browser would, and leaves no file", async () => {
    const { project, send } = await onBucket("directUploads: { authorize: () => true }");
    const cors = async (...args) =>
      (await project.json(["doctor", ...args])).report.checks.find(({ name }) => name === "CORS amazon");
    const rule = { AllowedOrigins: [ORIGIN], AllowedMethods: ["PUT", "POST"], AllowedHeaders: ["*"] };
    const allow = (extra) => send(PutBucketCorsCommand, { CORSConfiguration: { CORSRules: [{ ...rule, ...extra }] } });

    expect(await cors()).toMatchObject({ status: "warning", remedy: expect.stringContaining("--origin") });
    expect(await cors("--origin", ORIGIN)).toMatchObject({ status: "failed", remedy: expect.stringContaining(ORIGIN) });
    await allow({});
    expect(await cors("--origin", ORIGIN)).toMatchObject({
      status: "failed",
      message: expect.stringContaining("ETag"),
    });
    await allow({ ExposeHeaders: ["ETag"] });
    expect(await cors("--origin", ORIGIN)).toMatchObject({ status: "ok" });
    expect((await send(ListObjectsV2Command)).KeyCount).toBe(0);
  });

  test("clean aborts old multipart uploads of the library's keys, and no others", async () => {
    const { project, send } = await onBucket();
    for (const Key of ["a".repeat(28), "backups/monday.tar"]) await send(CreateMultipartUploadCommand, { Key });
    expect((await project.json(["clean", "--yes"])).report).toMatchObject({ ok: true, multipartUploads: 0 });
    expect((await project.json(["clean", "--yes", "--older-than", "0"])).report.multipartUploads).toBe(1);
    expect((await send(ListMultipartUploadsCommand)).Uploads).toMatchObject([{ Key: "backups/monday.tar" }]);
  });

  test("copy stores a page so that the bucket will not serve it as one", async () => {
    const { app, project, send } = await onBucket();
    const { key } = await app.storage.upload(
      new File(["<!doctype html><html></html>"], "page.html", { type: "text/html" }),
    );
    expect((await project.json(["copy", "--from", "local", "--to", "amazon", "--switch"])).report).toMatchObject({
      ok: true,
      switched: 1,
    });
    expect(await send(HeadObjectCommand, { Key: key })).toMatchObject({
      ContentType: "application/octet-stream",
      ContentDisposition: expect.stringMatching(/^attachment/),
    });
  });
});
