import { runFaults } from './run';

// Core warns of an onEnd hook that fails after its call. The scenarios do that on purpose.
const { warn } = console;
console.warn = (...parts) => String(parts[0]).includes('an onEnd hook failed') || warn(...parts);

const [adapter, first, calls, certificates] = process.argv.slice(2);
const report = await runFaults(adapter, Number(first), Number(calls), JSON.parse(certificates));
// After a clean run the process must end by itself.
process.stdout.write(JSON.stringify(report), () => report.problems.length > 0 && process.exit());
