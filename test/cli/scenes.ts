export const DAY = 24 * 3600 * 1000;
export const ago = (milliseconds) => new Date(Date.now() - milliseconds);

const connect = () => {
  const down = () => Promise.reject(new Error("The queue is down"));
  return { add: down, work: down, check: down, drain: async () => {}, close: async () => {} };
};

/** A queue that takes no job, as an object and as a line of a project's configuration. */
export const lostQueue = { connect };
export const LOSING_QUEUE = `queue: { connect: ${connect} },`;
