package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/files"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/routing"
)

const (
	// shareLifetime is how long the names of a sharer that was killed linger.
	shareLifetime = 3 * time.Hour
	// thinkingTime lets a person stop a share after a warning.
	thinkingTime = 5 * time.Second
)

type shareFlags struct {
	peerFlags
	exclude []string
}

func newShareCommand() *cobra.Command {
	var f shareFlags
	command := &cobra.Command{
		Use:   "share DIR-OR-FILE",
		Short: "Share a file, or a folder's files by their paths, until stopped",
		Long: "Shares every regular file under DIR as it is at the start, and warns first of hidden files and keys. Symbolic links\n" +
			"are left out. It prints its address once the files can be found, and withdraws them when it is stopped.",
		Args: oneArgument("the folder or file to share"),
		RunE: func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	f.register(command)
	command.Flags().StringArrayVar(&f.exclude, "exclude", nil, "leave out the files and folders that match a `PATTERN`, such as '.*' or 'build/**'; may be repeated")
	return command
}

// A loneFile is a folder with one file, which may be behind a symbolic link since the user has named it.
type loneFile string

func (path loneFile) Open(string) (fs.File, error) { return os.Open(string(path)) }

// within turns a pattern that begins with the shared folder's own path, as a shell completes it, into one from that folder.
func within(folder, pattern string) string {
	absolute, _ := filepath.Abs(folder)
	for _, prefix := range []string{absolute, filepath.Clean(folder)} {
		rest, found := strings.CutPrefix(strings.TrimPrefix(pattern, "./"), prefix+string(filepath.Separator))
		// The folder may have one of its own name in it.
		if _, err := os.Stat(filepath.Join(folder, prefix)); found && rest != "" && err != nil {
			return "/" + rest
		}
	}
	return pattern
}

func (f *shareFlags) source(command *cobra.Command, path string) (source files.Source, err error) {
	for _, text := range f.exclude {
		pattern, err := files.ParsePattern(within(path, text))
		if err != nil {
			return source, fmt.Errorf("--exclude %w", err)
		}
		source.Exclude = append(source.Exclude, pattern)
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		source.Folder, source.File = loneFile(path), filepath.Base(path)
	} else if root, err := os.OpenRoot(path + string(filepath.Separator)); err == nil && path != "" {
		source.Folder = root.FS()
	} else {
		return source, fmt.Errorf("%w: give a folder to share, or a file", cmp.Or(err, fs.ErrNotExist))
	}
	key, _ := os.Stat(f.key)
	source.Refuse = func(name string, info fs.FileInfo) error {
		switch {
		case info.IsDir() && station.IsDataFolder(source.Folder, name):
			return errors.New("it is a peer's data folder, with its private key")
		case key != nil && os.SameFile(info, key):
			return errors.New("it is this peer's private key")
		}
		return nil
	}
	source.Skipped = func(name string, why error) {
		command.PrintErrln(screen.Safe(fmt.Sprintf("Leaving out %s: %v", name, why)))
	}
	return source, nil
}

func (f *shareFlags) run(command *cobra.Command, path string) (err error) {
	ctx := command.Context()
	source, err := f.source(command, path)
	if err != nil {
		return err
	}
	s, err := f.start(ctx, routing.WithRecordLifetime(shareLifetime))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()

	shared, err := files.Read(ctx, source)
	if err != nil {
		return err
	}
	listings := shared.Listings(s.Host.ID())
	if len(listings) == 0 {
		return fmt.Errorf("there are no files to share in %s: give another folder", path)
	}
	if err := warnOfSecrets(command, shared); err != nil {
		return err
	}
	if err := replaceEarlierShare(ctx, s, listings); err != nil {
		return err
	}
	shared.Serve(s.Host)
	defer withdraw(command, s.Router, listings)
	if err := shared.Announce(ctx, s.Router); err != nil {
		return fmt.Errorf("announcing the files: %w", err)
	}
	command.PrintErrf("Files shared: %d\n", len(listings))
	if err := f.announce(command, f.readiness(s)); err != nil {
		return err
	}
	for renewal := time.Tick(shareLifetime / 3); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-renewal:
			if err := shared.Announce(ctx, s.Router); err != nil && ctx.Err() == nil {
				command.PrintErrln("Could not renew the names, and will try again:", err)
			}
		}
	}
}

func warnOfSecrets(command *cobra.Command, shared *files.Share) error {
	const named = 10
	hidden, keys := shared.Secrets(func(content []byte) bool { _, err := station.ParseKey(content); return err == nil })
	warn := func(what string, names []string, fix string) {
		if len(names) > named {
			names = append(names[:named], fmt.Sprintf("and %d more", len(names)-named))
		}
		if len(names) > 0 {
			command.PrintErrf("Warning: about to share %s: %s. %s leaves them out.\n", what, screen.Safe(strings.Join(names, ", ")), fix)
		}
	}
	warn("hidden files", hidden, "--exclude '.*'")
	warn("what look like private keys", keys, "--exclude NAME")
	for _, pattern := range shared.Idle {
		command.PrintErrf("Warning: --exclude %q leaves nothing out. Give a name, a path within the shared folder, or several as '{a,b}'.\n", pattern)
	}
	if len(hidden)+len(keys)+len(shared.Idle) == 0 || !isTerminal(command.ErrOrStderr()) {
		return nil
	}
	command.PrintErrf("Sharing begins in %v, unless you press Ctrl-C.\n", thinkingTime)
	select {
	case <-time.After(thinkingTime):
	case <-command.Context().Done():
	}
	return command.Context().Err()
}

func withdraw(command *cobra.Command, r *routing.Router, listings []files.Listing) {
	command.PrintErrf("Withdrawing %d files. A second Ctrl-C leaves at once, and the rest stay listed for up to %v hours.\n", len(listings), shareLifetime.Hours())
	everySecond := rate.Sometimes{Interval: time.Second}
	everySecond.Do(func() {})
	err := files.Withdraw(context.WithoutCancel(command.Context()), r, listings, func(stage string, done int) {
		everySecond.Do(func() { command.PrintErrf("Withdrawn %d of %d %s\n", done, len(listings), stage) })
	})
	if err != nil {
		command.PrintErrf("Some stay listed for up to %v hours: %v\n", shareLifetime.Hours(), err)
		return
	}
	command.PrintErrf("Files withdrawn: %d\n", len(listings))
}

var sharedKey = datastore.NewKey("/demo/shared")

// replaceEarlierShare withdraws what a killed run left listed and this one does not share.
func replaceEarlierShare(ctx context.Context, s *station.Station, current []files.Listing) error {
	store := s.Datastore()
	if store == nil {
		return nil
	}
	var earlier []files.Listing
	// Without a readable list, the old names are left to lapse.
	if encoded, err := store.Get(ctx, sharedKey); err == nil && json.Unmarshal(encoded, &earlier) == nil {
		kept := make(map[files.Listing]bool)
		for _, l := range current {
			kept[l] = true
		}
		gone := slices.DeleteFunc(earlier, func(l files.Listing) bool { return kept[l] })
		if err := files.Withdraw(ctx, s.Router, gone, func(string, int) {}); err != nil {
			return fmt.Errorf("withdrawing the last run's files: %w", err)
		}
	}
	encoded, err := json.Marshal(current)
	if err != nil {
		return err
	}
	return cmp.Or(store.Put(ctx, sharedKey, encoded), store.Sync(ctx, sharedKey))
}
