import { afterEach, vi } from 'vitest';

// Test files share a process, so none may leave the clock faked for the next.
afterEach(() => void vi.useRealTimers());
