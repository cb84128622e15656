import { s3 } from "prisma-attached/services/s3";
import { serviceChecks } from "prisma-attached/testing";
import { test } from "vitest";
import { describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";

describeWith(strictS3, "s3", () => {
  const server = useStrictS3();
  for (const { name, run } of serviceChecks(() => s3({ ...server.options, prefix: "app/files" }))) test(name, run);
});
