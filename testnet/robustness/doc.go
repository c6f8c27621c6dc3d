// Package robustness holds only tests: those of routers on real hosts under the
// faults that real networks bring, each on PON, Oscar and de Bruijn. The faults
// that need a thousand peers are tested in package sim.
package robustness
