/** The jar's limits. RFC 6265, section 6.1 asks for at least 50 cookies for a domain and 3,000 in all. */
export const MAX_PER_SITE = 180;
export const MAX_IN_ALL = 3000;

/** The last date that a cookie can spell. */
export const LAST_DATE: number = Date.UTC(9999, 11, 31, 23, 59, 59);
