package simtcp

import "time"

// A segment is a piece of one direction's stream. Segments are numbered, where real TCP
// numbers bytes, and never change. Number 0 is the SYN.
type segment struct {
	number int
	data   []byte
	fin    bool
}

// A stamp names one transmission of a segment. Serials count from 1.
type stamp struct {
	serial int
	at     time.Time
}

// An ack tells all that has arrived, so the next one makes up for one that is lost.
type ack struct {
	next   int   // the first segment that is missing
	beyond []int // later ones that have arrived, in order
	echo   stamp // of the latest arrival
}
