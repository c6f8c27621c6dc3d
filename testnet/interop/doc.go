// Package interop holds only tests: those of unmodified libp2p and boxo libraries on
// a Ringway router, each on PON, Oscar and de Bruijn.
package interop
