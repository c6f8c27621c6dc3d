// Package pb holds the types generated from ringway.proto.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative ringway.proto
