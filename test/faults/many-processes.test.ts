import { ListObjectsV2Command } from "@aws-sdk/client-s3";
import { bullmq } from "prisma-attached/queues/bullmq";
import { expect, test } from "vitest";
import { onBullmq, printed, startScript } from "../jobs/processes.ts";
import { ownPrefix } from "../jobs/queues.ts";
import { createApp, imageFile, md5, needs, redisUrl, shapeOf } from "../support/app.ts";
import { createProject } from "../support/command.ts";
import { describeWith } from "../support/needs.ts";
import { strictS3, useStrictS3 } from "../support/strict-s3.ts";

const MODELS = `{ User: { avatar: hasOneAttached({
  variants: { thumb: { resizeToLimit: [20, 20], preprocessed: true }, card: { resizeToLimit: [40, 40] } },
  ingest: (attachment) => console.log("ingested", attachment.id),
}) } }`;

/** PUT /<user id> attaches its body, and DELETE purges later. Each answers with the avatar's URLs. */
const WEB = `import { createServer } from "node:http";
import { fromStream } from "prisma-attached";
const server = createServer((request, response) => storage.middleware(request, response, async () => {
  const { avatar } = await prisma.user.findUnique({ where: { id: Number(request.url.slice(1)) } });
  if (request.method === "PUT") await avatar.attach(fromStream(request, { filename: "photo.png" }));
  if (request.method === "DELETE") await avatar.purgeLater();
  const urls = [undefined, "thumb", "card"].map((variant) => avatar.url({ variant, mode: "proxy" }));
  response.end(JSON.stringify(await Promise.all(urls)));
})).listen(0, "127.0.0.1", () => console.log("port", server.address().port));`;

describeWith([needs.postgresql, needs.redis, strictS3], "two web processes and two workers", () => {
  const bucket = useStrictS3();

  test("share PostgreSQL, Redis and S3, and outlive a worker's death", { timeout: 240_000 }, async () => {
    const queue = { connection: redisUrl, prefix: ownPrefix(), stalledAfter: 3 };
    const { bare, storage, ...app } = await createApp({ provider: "postgresql", config: { queue: bullmq(queue) } });
    const { imports, config } = onBullmq(queue);
    const project = await createProject(app, {
      imports: `${imports} import { s3 } from "prisma-attached/services/s3";`,
      services: `amazon: s3(${JSON.stringify(bucket.options)})`,
      config: `${config} service: "amazon",`,
      models: MODELS,
    });
    const webs = ["one.mjs", "two.mjs"].map((name) => startScript(project, WEB, name));
    const workers = [project.start(["worker"]), project.start(["worker"])];
    for (const web of webs) await printed(web, "port");
    for (const worker of workers) await printed(worker, "started");

    const call = async (web, path, init = undefined) => {
      const response = await fetch(`http://127.0.0.1:${/\d+/.exec(webs[web % 2].output.stdout)}${path}`, init);
      expect(response.status).toBe(200);
      return response;
    };
    const ids = [1, 2, 3, 4, 5, 6];
    await bare.user.createMany({ data: ids.map((id) => ({ id })) });
    const photo = async (width) => Buffer.from(await (await imageFile({ width, height: 50 })).arrayBuffer());
    const put = async (web, id, body) => (await call(web, `/${id}`, { method: "PUT", body })).json();
    async function expectStored(users) {
      await storage.drain();
      const { Contents = [] } = await bucket.client.send(new ListObjectsV2Command({ Bucket: bucket.bucket }));
      const blobs = await bare.blob.findMany();
      expect(Contents.map(({ Key }) => Key).sort()).toEqual(blobs.map(({ key }) => key).sort());
      expect([blobs.length, await bare.variantRecord.count()]).toEqual([3 * users, 2 * users]);
      expect(blobs.filter((blob) => blob.owed !== 0)).toEqual([]);
      expect(await bare.attachment.count({ where: { importedAt: { not: null } } })).toBe(users);
    }
    /** Both web processes want both variants at once, while a worker may be making one of them. */
    async function expectServed([original, ...variants], candidates) {
      const shapes = [0, 1, 2, 3].flatMap((web) => variants.map(async (url) => shapeOf(await call(web, url))));
      expect((await Promise.all(shapes)).map(({ width }) => width)).toEqual([20, 40, 20, 40, 20, 40, 20, 40]);
      expect(candidates.map(md5)).toContain(md5(Buffer.from(await (await call(1, original)).arrayBuffer())));
    }

    await Promise.all(
      ids.map(async (id) => {
        const body = await photo(100 + id);
        await expectServed(await put(id, id, body), [body]);
      }),
    );
    await expectStored(6);
    const ingested = workers.flatMap(({ output }) => output.stdout.match(/(?<=ingested )\w+/g) ?? []);
    expect(ingested.sort()).toEqual((await bare.attachment.findMany()).map(({ id }) => id).sort());

    // Both web processes replace each avatar at once, and a worker dies in the thick of it.
    const rivals = [await photo(200), await photo(300)];
    const replacing = ids.map((id) => Promise.all(rivals.map((body, web) => put(web, id, body))));
    await Promise.race(replacing);
    workers[0].child.kill("SIGKILL");
    await Promise.all(replacing);
    for (const id of ids) await expectServed(await (await call(id, `/${id}`)).json(), rivals);
    for (const id of ids.slice(2)) await call(id, `/${id}`, { method: "DELETE" });
    await storage.drain();
    expect(await project.run(["clean", "--yes", "--older-than", "0", "--stray-files"])).toMatchObject({ code: 0 });
    await expectStored(2);

    workers[1].child.kill("SIGTERM");
    expect(await workers[1].ended).toMatchObject({ code: 0, stdout: expect.stringContaining("0 jobs failed") });
    for (const { output } of webs) expect(output.stderr).not.toContain("prisma-attached:");
  });
});
