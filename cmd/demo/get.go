package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/files"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/routing"
)

// maxContents bounds the list of what one name stands for.
const maxContents = 100

func newGetCommand() *cobra.Command {
	var (
		f      peerFlags
		output string
	)
	command := &cobra.Command{
		Use:   "get NAME-OR-CID",
		Short: "Fetch a shared file from its nearest provider, and check its hash",
		Args:  oneArgument("a name or a CID that demo find listed"),
		RunE:  func(command *cobra.Command, args []string) error { return get(command, &f, args[0], output) },
	}
	f.register(command)
	command.Flags().StringVarP(&output, "output", "o", "", "new `FILE` to write, or a folder to put it in (default: the last part of the name)")
	return command
}

type fetched struct {
	Path     string  `json:"path"`
	CID      string  `json:"cid"`
	Size     int64   `json:"size"`
	Provider peer.ID `json:"provider"`
}

func get(command *cobra.Command, f *peerFlags, wanted, output string) (err error) {
	if output == "-" {
		return errors.New("a file cannot go to standard output before it is checked: give -o a file")
	}
	ctx := command.Context()
	s, err := f.startClient(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	listing, err := resolve(ctx, s.Router, wanted)
	if err != nil {
		return err
	}
	if info, err := os.Stat(output); output == "" || err == nil && info.IsDir() {
		output = filepath.Join(output, files.LocalName(listing.Name))
	}

	result := fetched{Path: output, CID: listing.CID}
	result.Provider, result.Size, err = files.Download{
		Content:  cid.MustParse(listing.CID),
		Size:     listing.Size,
		Path:     output,
		Progress: func(size int64) io.Writer { return progress(command.ErrOrStderr(), size) },
		Failed: func(from peer.ID, why error) {
			command.PrintErrf("\rGiving up on %s: %s\n", from, screen.Safe(why.Error()))
		},
	}.Run(ctx, s.Host, s.Router)
	if err != nil {
		return err
	}
	if f.json {
		return screen.WriteJSON(command.OutOrStdout(), result)
	}
	_, err = fmt.Fprintf(command.OutOrStdout(), "Saved %s: %d bytes from %s, hash checked\n", result.Path, result.Size, result.Provider)
	return err
}

// resolve takes a CID for itself, so that nobody can publish other content under it as a name.
func resolve(ctx context.Context, r *routing.Router, wanted string) (files.Listing, error) {
	if content, err := cid.Decode(wanted); err == nil && content.Prefix().MhType == multihash.SHA2_256 {
		return files.Listing{Name: content.String(), CID: content.String(), Size: files.AnySize}, nil
	}
	var contents []files.Listing
	for l, err := range files.Named(ctx, r, sharedName(wanted)) {
		if err != nil {
			return l, err
		}
		if !slices.ContainsFunc(contents, func(other files.Listing) bool { return other.CID == l.CID && other.Size == l.Size }) {
			if contents = append(contents, l); len(contents) == maxContents {
				break
			}
		}
	}
	switch len(contents) {
	case 0:
		return files.Listing{}, fmt.Errorf("nobody shares a file named %q: demo find lists the names, which are whole paths", wanted)
	case 1:
		return contents[0], nil
	}
	var lines []string
	for _, l := range contents {
		lines = append(lines, describe(l))
	}
	return files.Listing{}, fmt.Errorf("%q names several contents: get one by its CID\n%s", wanted, strings.Join(lines, "\n"))
}

// progress draws a bar, but only for a person.
func progress(out io.Writer, size int64) io.Writer {
	if !isTerminal(out) || size == 0 {
		return io.Discard
	}
	return progressbar.NewOptions64(size, progressbar.OptionSetWriter(out), progressbar.OptionShowBytes(true), progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionOnCompletion(func() { fmt.Fprintln(out) }))
}
