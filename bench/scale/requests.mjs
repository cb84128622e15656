import assert from "node:assert/strict";
import { FILE_SIZE, isAvatar } from "./seed.mjs";

const ROUNDS = 1500;
const WARM_UP = 200;

const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];

/** A different user each round, from all over the table. */
function userId(round, size) {
  let id = 1 + Math.floor(((round * 0.618033988749895) % 1) * (size - 10));
  while (!isAvatar(id)) id++;
  return id;
}

async function timed(work) {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

/** Median milliseconds of an attach and of a request, for each `{ prisma, size }`. They take turns call by call. */
export async function measureRequests(applications) {
  const times = applications.map(() => ({ attach: [], serve: [] }));
  for (let round = 0; round < WARM_UP + ROUNDS; round++) {
    for (const index of round % 2 ? [0, 1] : [1, 0]) {
      const { prisma, size } = applications[index];
      const avatar = new File([Buffer.alloc(FILE_SIZE, "x")], "note.txt", { type: "text/plain" });
      times[index].attach.push(await timed(() => prisma.user.create({ data: { avatar } })));

      const user = await prisma.user.findUnique({ where: { id: userId(round, size) } });
      const request = new Request(await user.avatar.url({ mode: "proxy", host: "http://localhost" }));
      const serve = async () => {
        const response = await prisma.$storage.fetch(request);
        assert.equal((await response.arrayBuffer()).byteLength, FILE_SIZE);
      };
      times[index].serve.push(await timed(serve));
    }
  }
  return times.map(({ attach, serve }) => ({
    attach: median(attach.slice(WARM_UP)),
    serve: median(serve.slice(WARM_UP)),
  }));
}
