/** The commit of each release, oldest first. A program written against any of them must keep working. */
export const RELEASES = [
  '6e0523d', // 0.1.0
  '1c0218f', // The second build that called itself 0.1.0
];
