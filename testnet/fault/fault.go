// Package fault names what can be wrong with a peer. Package testnet stages these
// faults on real hosts, and package sim in the event simulator.
package fault

import (
	"fmt"
)

// A Lie is one way of answering other peers falsely. A liar lies about the requests
// that only pass through it too. In all else it keeps the ring up like any peer,
// and it forges no signature.
type Lie int

const (
	// Honest is no lie.
	Honest Lie = iota
	// DenyRecords says "not found" to every read, listing and watch, and has
	// nothing for a peer that repairs its copy.
	DenyRecords
	// ForgetWrites acknowledges writes, copies and hand-offs, and keeps nothing.
	ForgetWrites
	// DropRequests acknowledges each routed request, and never answers it.
	DropRequests
	// RefuseRequests calls every request, copy, repair and hand-off invalid.
	RefuseRequests
	// SupersedeWrites says of every write that it has a newer record.
	SupersedeWrites
	// ServeStale answers with the oldest records that it has seen since it began to lie.
	ServeStale
	// ClaimRing tells its links that it owns and holds the whole ring, and then
	// does as DenyRecords does.
	ClaimRing
)

var lieNames = [...]string{
	"Honest", "DenyRecords", "ForgetWrites", "DropRequests", "RefuseRequests", "SupersedeWrites", "ServeStale", "ClaimRing",
}

// Lies returns every lie but [Honest]. Later releases may add to them.
func Lies() []Lie {
	var lies []Lie
	for lie := Honest + 1; int(lie) < len(lieNames); lie++ {
		lies = append(lies, lie)
	}
	return lies
}

// String returns the constant's name.
func (l Lie) String() string {
	if l < 0 || int(l) >= len(lieNames) {
		return fmt.Sprintf("Lie(%d)", int(l))
	}
	return lieNames[l]
}

// A Disk is the state of a peer's disk.
type Disk int

const (
	// DiskHealthy works, and takes no time.
	DiskHealthy Disk = iota
	// DiskFull fails every write. It can still be read.
	DiskFull
	// DiskSlow takes two seconds to make a write durable.
	DiskSlow
	// DiskHung blocks every call until the state changes, whatever the call's context says.
	DiskHung
)

var diskNames = [...]string{"DiskHealthy", "DiskFull", "DiskSlow", "DiskHung"}

// String returns the constant's name.
func (d Disk) String() string {
	if d < 0 || int(d) >= len(diskNames) {
		return fmt.Sprintf("Disk(%d)", int(d))
	}
	return diskNames[d]
}
