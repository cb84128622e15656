import { fromBytes, hasManyAttached, hasOneAttached } from "prisma-attached";

export const models = () => ({
  User: {
    avatar: hasOneAttached({ variants: { thumb: { resizeToLimit: [8, 8], preprocessed: true } }, ingest: () => {} }),
    photos: hasManyAttached(),
  },
});

const file = (bytes, filename) => fromBytes(bytes, { filename });
const image = ({ bytes }) => file(bytes, "new.png");

/**
 * One user's files go from `before` to `after`, by `act` in the process that is struck. `before` is attached with
 * all its jobs done; `owe` then runs in a process that loses its jobs. Files are named `<slot>/<filename>`.
 */
export const SCENARIOS = {
  attach: {
    before: [],
    after: ["avatar/new.png"],
    act: ({ user, ...round }) => user.avatar.attach(image(round)),
  },
  "attach in a transaction": {
    before: ["photos/old.png"],
    after: ["avatar/new.png", "photos/old.png", "photos/new.png"],
    act: ({ prisma, user, ...round }) =>
      prisma.$transaction(async (tx) => {
        await tx.user.update({ where: { id: user.id }, data: { avatar: image(round) } });
        await user.photos.attach(image(round));
      }),
  },
  replace: {
    before: ["avatar/old.png"],
    after: ["avatar/new.png"],
    act: ({ user, ...round }) => user.avatar.attach(image(round)),
  },
  variant: {
    before: ["avatar/old.png"],
    after: ["avatar/old.png"],
    act: async ({ user }) => (await user.avatar.get()).variant({ resizeToLimit: [5, 5] }).processed(),
  },
  "regenerated variant": {
    before: ["avatar/old.png"],
    after: ["avatar/old.png"],
    act: async ({ user }) => (await user.avatar.get()).variant("thumb").regenerate(),
  },
  purge: {
    before: ["avatar/old.png"],
    after: [],
    act: ({ user }) => user.avatar.purge(),
  },
  "deleted record": {
    before: ["avatar/old.png", "photos/old.png"],
    after: [],
    act: ({ prisma, user }) => prisma.user.delete({ where: { id: user.id } }),
  },
  "worker's analysis": worker("analyze"),
  "worker's variant": worker("variant"),
  "worker's ingestion": worker("ingest"),
  "worker's purge": worker("purge"),
};

/** A replacement was acknowledged, and a worker is struck during one of its jobs. */
function worker(job) {
  return {
    before: ["avatar/old.png"],
    owe: ({ user, ...round }) => user.avatar.attach(image(round)),
    after: ["avatar/new.png"],
    act: ({ runJobs }) => runJobs(job),
  };
}
