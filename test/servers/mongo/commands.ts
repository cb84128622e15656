import { BSON } from "mongodb";

export const failure = (code, errmsg) => Object.assign(new Error(errmsg), { code });

const at = (document, path) =>
  path.includes(".") ? path.split(".").reduce((value, name) => value?.[name], document) : document[path];
const plain = (value) => (value?._bsontype === "ObjectId" ? value.toHexString() : value?.valueOf());
const compare = (a, b) => (plain(a) === plain(b) ? 0 : plain(a) < plain(b) ? -1 : 1);
const ordered = (holds) => (value, bound) =>
  typeof plain(value) === typeof plain(bound) && holds(compare(value, bound));

const OPERATORS = {
  $gt: ordered((order) => order > 0),
  $gte: ordered((order) => order >= 0),
  $lt: ordered((order) => order < 0),
  $lte: ordered((order) => order <= 0),
  $in: (value, list) => list.some((item) => compare(value, item) === 0),
  $regex: (value, pattern) => typeof value === "string" && new RegExp(pattern).test(value),
};

const matches =
  (filter, conditions = Object.entries(filter)) =>
  (document) =>
    conditions.every(([path, wanted]) => {
      if (wanted?.constructor !== Object) return compare(at(document, path), wanted) === 0;
      return Object.entries(wanted).every(([name, operand]) => {
        if (!OPERATORS[name]) throw failure(2, `unknown operator: ${name}`);
        return OPERATORS[name](at(document, path), operand);
      });
    });

/** The commands that GridFS needs, on documents in memory. Anything else is refused, never ignored. */
export function createCommands() {
  const [collections, cursors] = [new Map(), new Map()];
  let lastCursor = 0;

  function collection(ns) {
    if (!collections.has(ns)) {
      collections.set(ns, { documents: [], indexes: [{ name: "_id_", key: { _id: 1 }, unique: true }] });
    }
    return collections.get(ns);
  }

  function batch(ns, rest, name, size, id = ++lastCursor) {
    const documents = [];
    for (let bytes = 0; rest.length > 0 && documents.length < size && bytes < 15 * 2 ** 20; ) {
      bytes += BSON.calculateObjectSize(rest[0]);
      documents.push(rest.shift());
    }
    if (rest.length > 0) cursors.set(id, rest);
    else cursors.delete(id);
    return { cursor: { ns, id: BSON.Long.fromNumber(rest.length > 0 ? id : 0), [name]: documents } };
  }

  function clashes({ documents, indexes }, document) {
    return indexes.find(({ key, unique, sparse }) => {
      const paths = Object.keys(key);
      if (!unique || (sparse && paths.every((path) => at(document, path) === undefined))) return false;
      const same = (a, b) => (a?._bsontype === "ObjectId" ? a.equals(b) : a === b);
      return documents.some((other) => paths.every((path) => same(at(document, path), at(other, path))));
    });
  }

  const commands = {
    ping: () => ({}),
    endSessions: () => ({}),
    createIndexes({ indexes }, ns) {
      const known = collection(ns).indexes;
      for (const index of indexes) {
        const twin = known.find(({ name }) => name === index.name);
        if (twin && twin.unique !== index.unique) throw failure(86, "An existing index has the same name.");
        if (!twin) known.push(index);
      }
      return {};
    },
    listIndexes: (_, ns) => batch(ns, [...collection(ns).indexes], "firstBatch", 101),
    insert({ documents }, ns) {
      for (const [index, document] of documents.entries()) {
        const clash = clashes(collection(ns), document);
        if (clash) {
          const errmsg = `E11000 duplicate key error collection: ${ns} index: ${clash.name}`;
          return { n: index, writeErrors: [{ index, code: 11000, errmsg, keyPattern: clash.key }] };
        }
        collection(ns).documents.push(document);
      }
      return { n: documents.length };
    },
    find({ filter = {}, sort = {}, skip = 0, limit, batchSize = 101, singleBatch, projection }, ns) {
      const byOrder = (a, b) =>
        Object.entries(sort).reduce((order, [path, way]) => order || way * compare(at(a, path), at(b, path)), 0);
      const project = (document) =>
        Object.fromEntries(Object.entries(document).filter(([name]) => projection[name] ?? name === "_id"));
      const found = collection(ns).documents.filter(matches(filter)).sort(byOrder).slice(skip);
      const kept = found.slice(0, limit || (singleBatch ? batchSize : undefined));
      return batch(ns, projection ? kept.map(project) : kept, "firstBatch", batchSize);
    },
    getMore({ getMore: id, collection: name, $db, batchSize = Number.POSITIVE_INFINITY }) {
      if (!cursors.has(id)) throw failure(43, `cursor id ${id} not found`);
      return batch(`${$db}.${name}`, cursors.get(id), "nextBatch", batchSize, id);
    },
    killCursors: ({ cursors: ids }) => ({ cursorsKilled: ids.filter((id) => cursors.delete(id)) }),
    delete({ deletes }, ns) {
      const target = collection(ns);
      const doomed = new Set(
        deletes.flatMap(({ q, limit }) => target.documents.filter(matches(q)).slice(0, limit || undefined)),
      );
      target.documents = target.documents.filter((document) => !doomed.has(document));
      return { n: doomed.size };
    },
    drop: (_, ns) => ({ dropped: collections.delete(ns) }),
  };

  return { commands, openCursors: () => cursors.size };
}
