/** The options of `gridfs`. Give `url`, or the application's own `client`. */
export interface GridfsOptions {
  /** A connection string. It may carry any of the driver's options. */
  url?: string | undefined;
  /** A `MongoClient` to use in place of `url`. The service never closes it. */
  client?: { db(name?: string): unknown } | undefined;
  /** By default, the one in the connection string. */
  database?: string | undefined;
  /** The files lie in the collections `<bucket>.files` and `<bucket>.chunks`. `fs` by default. */
  bucket?: string | undefined;
  /** A folder that starts every file name. */
  prefix?: string | undefined;
  /** Seconds to wait for a server or an answer. 30 by default. */
  timeout?: number | undefined;
  /** Seconds without work after which the connections are closed, so that a finished script ends. 5 by default. */
  idleTimeout?: number | undefined;
  /** Handed to the driver's `MongoClient`, over `timeout`. */
  clientOptions?: object | undefined;
}
