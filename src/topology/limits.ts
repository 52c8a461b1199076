export const MAX_SWITCHES = 2_000;
export const MAX_LINKS = 20_000;
export const MAX_HOSTS = 20_000;
