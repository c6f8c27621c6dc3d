package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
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
		f         peerFlags
		output    string
		recursive bool
	)
	command := &cobra.Command{
		Use:   "get NAME-OR-CID",
		Short: "Fetch a shared file or folder from its nearest providers, and check the hashes",
		Args:  oneArgument("a name or a CID that demo find listed"),
		RunE: func(command *cobra.Command, args []string) error {
			if output == "-" {
				return errors.New("a file cannot go to standard output before it is checked: give -o a file")
			}
			if recursive {
				return getTree(command, &f, args[0], output)
			}
			return get(command, &f, args[0], output)
		},
	}
	f.register(command)
	command.Flags().StringVarP(&output, "output", "o", "", "new `FILE` to write, or a folder to put it in (default: the last part of the name)")
	command.Flags().BoolVarP(&recursive, "recursive", "r", false, "fetch what is in a shared folder, or with / everything, into the folder of -o")
	return command
}

type fetched struct {
	Path     string  `json:"path"`
	CID      string  `json:"cid"`
	Size     int64   `json:"size"`
	Provider peer.ID `json:"provider"`
}

func get(command *cobra.Command, f *peerFlags, wanted, output string) (err error) {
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
	return result.print(command.OutOrStdout(), f.json)
}

func (f fetched) print(out io.Writer, json bool) error {
	if json {
		return screen.WriteJSON(out, f)
	}
	_, err := fmt.Fprintf(out, "Saved %s: %d bytes from %s, hash checked\n", f.Path, f.Size, f.Provider)
	return err
}

func getTree(command *cobra.Command, f *peerFlags, wanted, output string) (err error) {
	s, err := f.startClient(command.Context())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()

	tree := files.Tree{Folder: strings.Trim(path.Clean("/"+sharedName(wanted)), "/"), Into: cmp.Or(output, ".")}
	if output == "" && tree.Folder != "" {
		tree.Into = files.LocalName(tree.Folder)
	}
	var (
		saved, had, failed int
		printErr           error
	)
	tree.Done = func(o files.Outcome) {
		switch {
		case o.Err != nil:
			failed++
			command.PrintErrln(screen.Safe(fmt.Sprintf("Could not fetch %s: %v", o.Name, o.Err)))
		case o.Provider == "":
			had++
		default:
			saved++
			printErr = cmp.Or(printErr, fetched{o.Path, o.CID, o.Size, o.Provider}.print(command.OutOrStdout(), f.json))
		}
	}
	switch err := tree.Run(command.Context(), s.Host, s.Router); {
	case err != nil:
		return err
	case saved+had+failed == 0:
		return fmt.Errorf("nobody shares a folder named %q: demo find lists the names, and a single file needs no --recursive", wanted)
	case failed > 0:
		return fmt.Errorf("%d of %d files could not be fetched: the same command fetches what is still missing", failed, saved+had+failed)
	}
	command.PrintErrf("Files saved: %d. There already: %d.\n", saved, had)
	return printErr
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
	if exact := slices.DeleteFunc(slices.Clone(contents), func(l files.Listing) bool { return l.Name != sharedName(wanted) }); len(exact) == 1 {
		contents = exact
	}
	switch len(contents) {
	case 0:
		return files.Listing{}, fmt.Errorf("nobody shares a file named %q: demo find lists the names, which are whole paths, and --recursive fetches a folder", wanted)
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
