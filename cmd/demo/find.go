package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/files"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
)

func newFindCommand() *cobra.Command {
	var (
		f    peerFlags
		glob string
	)
	command := &cobra.Command{
		Use:   "find [PREFIX]",
		Short: "List the shared files whose paths begin with a prefix, in any letter case",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return find(command, &f, sharedName(strings.Join(args, "")), glob)
		},
	}
	f.register(command)
	command.Flags().StringVar(&glob, "glob", "", "list only those that match a `PATTERN`, such as '*.md' at any depth, or 'docs/**/*.md'")
	return command
}

func find(command *cobra.Command, f *peerFlags, prefix, glob string) (err error) {
	pattern, err := files.ParsePattern(cmp.Or(glob, "*"))
	if err != nil {
		return fmt.Errorf("--glob %w", err)
	}
	s, err := f.startClient(command.Context())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()

	// The publishers of one name come together, and need one line for each content.
	var name string
	listed := make(map[string]bool)
	for l, err := range files.Find(command.Context(), s.Router, cmp.Or(prefix, pattern.Prefix())) {
		if err == nil && glob != "" && !pattern.Match(l.Name, false) {
			continue
		}
		if l.Name != name {
			clear(listed)
		}
		switch name = l.Name; {
		case err != nil:
		case f.json:
			err = screen.WriteJSON(command.OutOrStdout(), l)
		case !listed[l.CID]:
			_, err = fmt.Fprintln(command.OutOrStdout(), describe(l))
		}
		if listed[l.CID] = true; err != nil {
			return err
		}
	}
	switch {
	case len(listed) > 0:
	case glob != "" && prefix == "":
		command.PrintErrf("No shared file matches %q.\n", glob)
	case glob != "":
		command.PrintErrf("No shared file matches %q and begins with %q.\n", glob, prefix)
	default:
		command.PrintErrf("No shared file begins with %q.\n", prefix)
	}
	return nil
}

func describe(l files.Listing) string {
	return fmt.Sprintf("%s %12d  %s", l.CID, l.Size, screen.Safe(l.Name))
}

// sharedName turns a path as it is typed into one as it is published.
func sharedName(typed string) string { return strings.TrimPrefix(filepath.ToSlash(typed), "./") }
