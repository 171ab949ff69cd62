import { type Markup, markup } from "../html.js";

const GREEK = new Map(
  `alpha α,beta β,gamma γ,delta δ,epsilon ε,eps ε,zeta ζ,eta η,theta θ,kappa κ,lambda λ,mu μ,nu ν,xi ξ,rho ρ,sigma σ,tau τ,phi φ,chi χ,psi ψ,omega ω,Gamma Γ,Delta Δ,Theta Θ,Lambda Λ,Sigma Σ,Phi Φ,Psi Ψ,Omega Ω`
    .split(",")
    .map((pair) => pair.split(" ") as [string, string]),
);

/** `sigma_1` and `sigma1` as σ₁, and `dW1` as dW₁. */
export function typesetName(name: string): Markup {
  if (/^d(t|W\d*)$/.test(name)) return differential(name.slice(1));
  const [, stem = name, digits, suffix] = /^([^_\d]+)(?:(\d+)|_([^_]+))$/.exec(name) ?? [];
  const letter = markup`<mi>${GREEK.get(stem) ?? stem}</mi>`;
  if (digits) return markup`<msub>${letter}<mn>${digits}</mn></msub>`;
  return suffix ? markup`<msub>${letter}<mi>${GREEK.get(suffix) ?? suffix}</mi></msub>` : letter;
}

export function differential(state: string): Markup {
  return markup`<mrow><mi mathvariant="normal">d</mi>${typesetName(state)}</mrow>`;
}
