# shellcheck shell=bash
# What the scripts share. Source it; do not run it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=$root/.cache

# The Spark of scripts/reservoir and scripts/bench. The jar for 4.x is compiled against 4.0.
# shellcheck disable=SC2034
readonly newest_spark=4.3.0

# Prints the Spark line of a version: 3.5 or 4.
line_of() {
  case $1 in 3.*) echo 3.5 ;; *) echo 4 ;; esac
}

# Prints the Scala version of a Spark version.
scala_of() {
  case $1 in 3.*) echo 2.12 ;; *) echo 2.13 ;; esac
}

# Prints the path of the built jar for a Spark version.
jar_for() {
  local jars=("$root/dist/reservoir-spark-$(line_of "$1")_$(scala_of "$1")"-*.jar)
  echo "${jars[0]}"
}

# Runs Maven, and shows its output only if it fails.
quiet_maven() {
  local log
  if ! log=$(mvn --batch-mode --quiet "$@" 2>&1); then
    echo "$log" >&2
    return 1
  fi
}

# Builds the jars if they are missing or older than a source.
build_if_needed() {
  local jar
  jar=$(jar_for "$newest_spark")
  if [[ ! -f $jar || -n $(find "$root/pom.xml" "$root/sampler-core" "$root/spark-udaf" \
    \( -name target -o -name test \) -prune -o -type f -newer "$jar" -print -quit) ]]; then
    "$root/scripts/build" >&2
  fi
}

# Prints the class path of a Spark version, for the scope "runtime" or "test".
spark_classpath() {
  local version=$1 scope=$2 pom=$root/spark-udaf/runtime/pom.xml
  local file=$cache/classpath-$version-$scope
  if [[ ! $file -nt $pom || ! -f $(cut -d: -f1 "$file") ]]; then
    echo "Fetching Spark $version ..." >&2
    quiet_maven -f "$pom" dependency:build-classpath -Dspark="$version" \
      -Dscala="$(scala_of "$version")" -DincludeScope="$scope" -Dmdep.outputFile="$file" || return
    touch "$file"
  fi
  cat "$file"
}

# The command for a JVM with the options that Spark needs, whose Spark listens on loopback alone.
# shellcheck disable=SC2034
readonly spark_java=(env SPARK_LOCAL_IP=127.0.0.1 "${JAVA_HOME:+$JAVA_HOME/bin/}java"
  "@$root/scripts/lib/spark-jvm.options")
