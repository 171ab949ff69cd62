export function loadMatrices(): typeof import("ml-matrix");
