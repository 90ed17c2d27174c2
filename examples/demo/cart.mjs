const prices = new Map();

export const setPrice = (item, price) => prices.set(item, price);
export const priceOf = (item) => prices.get(item) ?? 10;
