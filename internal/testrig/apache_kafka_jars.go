package testrig

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

//go:embed apache_kafka_pom.xml
var kafkaPOM []byte

// kafkaJars returns the cached folder of Apache Kafka's jars, which Maven fills on first use.
func kafkaJars(ctx context.Context) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	pomHash := sha256.Sum256(kafkaPOM)
	dir := filepath.Join(cache, "rollcall", fmt.Sprintf("apache-kafka-%x", pomHash[:6]))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	unlock, err := engine.LockDir(ctx, dir)
	if err != nil {
		return "", err
	}
	defer unlock()

	jars := filepath.Join(dir, "jars")
	partial := filepath.Join(dir, "partial") // It is renamed to jars once it is complete.
	if _, err := os.Stat(jars); err == nil {
		return jars, nil
	}
	if err := os.RemoveAll(partial); err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(dir, "pom.xml"), kafkaPOM, 0o600); err != nil {
		return "", err
	}
	maven := exec.CommandContext(ctx, "mvn", "--batch-mode", "--quiet",
		"dependency:copy-dependencies", "-DoutputDirectory=partial")
	maven.Dir = dir
	if output, err := maven.CombinedOutput(); err != nil {
		return "", fmt.Errorf("fetch Apache Kafka with Maven: %w\n%s", err, output)
	}
	return jars, os.Rename(partial, jars)
}
