/** Unit test files share a process, which spares loading the dependencies for each. Our own modules start afresh. */
import { vi } from "vitest";

vi.resetModules();
vi.unstubAllEnvs();
vi.restoreAllMocks();
