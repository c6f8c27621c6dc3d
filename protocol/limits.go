package protocol

import "time"

// The limits that every peer enforces.
const (
	// MaxFrameSize bounds an encoded frame, in bytes.
	MaxFrameSize = 1 << 20
	// MaxKeySize bounds a record's key or name, in bytes.
	MaxKeySize = 1 << 10
	// MaxValueSize bounds a value, a message and its reply, in bytes.
	MaxValueSize = 256 << 10
	// MaxNameValueSize bounds the value that is published under a name, in bytes.
	MaxNameValueSize = 4 << 10
	// MaxKeysPerRecord bounds the keys that a provider puts under one signature.
	MaxKeysPerRecord = 16
	// MaxAddrs and MaxAddrsSize bound a peer's addresses, in number and in bytes.
	MaxAddrs     = 32
	MaxAddrsSize = 2 << 10
	// MaxLifetime bounds the life of a record.
	MaxLifetime = 7 * 24 * time.Hour
	// MaxClockSkew is how far in the future a record may be dated.
	MaxClockSkew = 10 * time.Minute
)
