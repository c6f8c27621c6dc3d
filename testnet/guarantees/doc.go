// Package guarantees has only tests. They hold real hosts, in virtual time, to
// docs/guarantees.md, and log what they count. With -long they run at full size, on
// PON, Oscar and de Bruijn.
package guarantees
