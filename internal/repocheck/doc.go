// Package repocheck holds the checks of the repository's own structure. Its tests enforce which package may import
// which, and its command apifields serves the comparison of the exported API in .ci/api.
package repocheck
