// The entry of a client's process. Each message from the runner asks for one measurement.
const job = JSON.parse(process.argv[2]);
const { prepare } = await import(`./${job.kind}.js`);
const open = async () => (await import(`../clients/${job.file}.js`)).create(job);
let measure;

process.on('disconnect', () => process.exit());
process.on('message', async () => {
  try {
    measure ??= await prepare(open, job);
    process.send({ result: await measure() });
  } catch (error) {
    process.send({ error: String(error?.message ?? error) });
  }
});
