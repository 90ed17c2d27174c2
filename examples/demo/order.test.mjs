import { expect, test } from 'vitest';
import { priceOf, setPrice } from './cart.mjs';

test('prices a pear', () => {
  expect(priceOf('pear')).toBe(10);
});

test('runs a sale', () => {
  setPrice('apple', 5);
  expect(priceOf('apple')).toBe(5);
});

test('prices an apple', () => {
  expect(priceOf('apple')).toBe(10);
});
