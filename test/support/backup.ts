/** Returns the way to put every table back as it is now. */
export async function backUp({ db }) {
  const ours =
    "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_cf_*' AND name NOT GLOB 'sqlite_*'";
  const tables = (await db.prepare(ours).raw()).flat();
  await db.prepare(tables.map((name) => `CREATE TABLE old_${name} AS SELECT * FROM ${name}`).join(";")).run();
  const putBack = tables.map(
    (name) => `DELETE FROM ${name}; INSERT INTO ${name} SELECT * FROM old_${name}; DROP TABLE old_${name}`,
  );
  return () => db.prepare(putBack.join(";")).run();
}
