export const MOUNTING_PROGRAMS = /(^|\/)(ip|mount|unshare)$/;
