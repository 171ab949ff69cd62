// What @girsanov/kernel needs to compute the same numbers in vector form. Not public: any release may change it.
export {
  ERF_SERIES,
  ERF_SERIES_END,
  EXP_POLYNOMIAL,
  LN2_PARTS,
  LOG_POLYNOMIAL,
  NORMAL_TAIL_POLYNOMIAL,
} from "./polynomials.js";
export { THREEFRY_PARITY, THREEFRY_ROTATIONS, THREEFRY_ROUNDS } from "./threefry.js";
export { NORMAL_PIECE_BITS, normalTable } from "./transform.js";
