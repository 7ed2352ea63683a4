import { StepwireError } from '@stepwire/core';

export async function loadDigest(): Promise<never> {
  throw new StepwireError('INVALID_OPTION', 'auth.digest needs Node, since a browser answers Digest challenges itself');
}

export async function loadNetrc(): Promise<never> {
  throw new StepwireError(
    'INVALID_OPTION',
    'auth.netrc needs Node, since a browser cannot read the file; use auth.basic',
  );
}
