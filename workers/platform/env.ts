/** The bindings of wrangler.toml, and the secrets. A service with an object or a bucket adds its own binding to this. */
export interface Env {
  DB: D1Database;
  COPIES: KVNamespace;
  GATEHOUSE_SECRET?: string;
  /** During a rotation. It opens what was sealed before, and seals nothing. */
  GATEHOUSE_SECRET_PREVIOUS?: string;
  GATEHOUSE_ADMIN_KEY?: string;
  /** Reads the Prometheus counters, and nothing else. */
  GATEHOUSE_METRICS_KEY?: string;
  /** "decisions" prints one line per request, and "json" prints that line as an object with fields. */
  GATEHOUSE_LOG?: string;
  /** Set by `gatehouse serve`, where there is no zone and so no origin but `upstream`. */
  GATEHOUSE_LOCAL?: string;
  /** Set for a local data folder that holds made-up traffic, so that the console says so. */
  GATEHOUSE_SAMPLE?: string;
}

/** What an invocation gives to code that does I/O, now or after the response. */
export interface Io<Bindings = Env> {
  env: Bindings;
  waitUntil(work: Promise<unknown>): void;
}
