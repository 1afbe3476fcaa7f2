// Package deploytest checks the files in deploy/ with their real parsers, and runs the roles as those files would.
package deploytest
