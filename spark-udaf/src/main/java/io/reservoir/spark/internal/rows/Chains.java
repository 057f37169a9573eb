package io.reservoir.spark.internal.rows;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Failures;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.run.Mark;
import io.reservoir.spark.internal.sql.function.Arguments;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.CaseWhen;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.InSubquery;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.RaiseError;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.MetadataBuilder;

/**
 * Keeps a second draw under the seed of a first one fair. Their rows would else meet the luck that
 * has chosen them, and the second would favour the first's luckiest.
 */
final class Chains {
  /** A column's metadata has this where its rows stand at the places at which they were drawn. */
  static final String DRAWN_IN_PLACE = "reservoir.drawnInPlace";

  private final RowSample second;
  private final Map<ExprId, Expression> aliases = new HashMap<>();
  private final List<Expression> conditions = new ArrayList<>();

  /** Pairs of values that a join, a union or a subquery makes stand for each other. */
  private final List<List<Expression>> links = new ArrayList<>();

  private Chains(RowSample second) {
    this.second = second;
    for (LogicalPlan node : Trees.findWithSubqueries(second.child)) {
      Trees.findExpressions(node, Alias.class)
          .forEach(alias -> aliases.put(alias.exprId(), alias.child()));
      if (node instanceof Filter filter) {
        addConditions(filter.condition());
      }
      if (node instanceof Filter || node instanceof Join) {
        Trees.findExpressions(node, EqualTo.class).stream()
            .filter(equal -> !equal.children().exists(Expression::foldable))
            .forEach(equal -> links.add(Scala.list(equal.children())));
        Trees.findExpressions(node, InSubquery.class)
            .forEach(
                in -> links.add(List.of(in.values().head(), in.query().plan().output().head())));
      } else if (node instanceof Union) {
        for (LogicalPlan branch : Scala.<LogicalPlan>list(node.children())) {
          IntStream.range(0, node.output().size())
              .forEach(i -> links.add(List.of(node.output().apply(i), branch.output().apply(i))));
        }
      }
    }
  }

  /** Returns the draw, with another seed where that is needed and allowed. Else it may fail. */
  static RowSample fair(RowSample second) {
    Design design = second.request.design();
    List<RowSample> firsts =
        Trees.findWithSubqueries(second.child).stream()
            .filter(RowSample.class::isInstance)
            .map(RowSample.class::cast)
            .filter(
                first ->
                    !first.request.isOfGroups()
                        && first.request.design().seed == design.seed
                        && first.request.design().byId == design.byId)
            .toList();
    if (design.byId) {
      if (firsts.stream().anyMatch(first -> new Chains(second).isBiasedBy(first))) {
        throw Failures.atAnalysis(
            Design.FUNCTION,
            "its input was drawn by the same ids under the same seed, %d, which would bias this draw. Use another seed"
                .formatted(design.seed));
      }
      return second;
    }
    boolean meetsItsLuck =
        firsts.stream()
                .map(first -> first.request.design())
                .anyMatch(
                    first -> first.isInInputOrder() || !(first.fitsOnePass() || first.isShuffled()))
            || second.input().stream()
                .anyMatch(column -> isDrawnInPlace(column.metadata(), design));
    return meetsItsLuck
        ? fair(second.with(second.request.withSeed(Luck.at(design.seed, -5))))
        : second;
  }

  /** Returns the metadata for a column of parts, by which a stored copy tells of its draw. */
  static Metadata metadataOfParts(RowRequest request) {
    return request.get(Choice.ORDER, "").equals("input")
            && request.has(Choice.SEED)
            && !request.has(Choice.ID)
            && !request.has(Choice.UNIT)
        ? new MetadataBuilder()
            .putLong(DRAWN_IN_PLACE, Luck.stream(request.get(Choice.SEED, 0L)))
            .build()
        : Metadata.empty();
  }

  private static boolean isDrawnInPlace(Metadata metadata, Design design) {
    return metadata.contains(DRAWN_IN_PLACE)
        && metadata.getLong(DRAWN_IN_PLACE) == Luck.stream(design.seed);
  }

  /** The luck of the ids in one group and part of the first is alike, and only that. */
  private boolean isBiasedBy(RowSample first) {
    Design earlier = first.request.design();
    Design later = second.request.design();
    if (!linked(meaning(first, Choice.ID).get(0)).contains(meaning(second, Choice.ID).get(0))
        || (later.takesAll() && later.parts().size() < 2)) {
      return false;
    }
    if (earlier.has(Choice.STABLE) != later.has(Choice.STABLE)) {
      return false; // They take other luck from one seed.
    }
    Optional<Expression> part = first.attributeOf(Mark.PART).map(this::meaning);
    List<String> left =
        earlier.parts().stream()
            .filter(name -> part.stream().allMatch(column -> mayBe(column, name)))
            .toList();
    if (later.has(
        Choice.STABLE)) { // Its draws are meant to agree, but a part cannot be split again.
      return later.drawnParts() > 1
          && earlier.drawnParts() > 1
          && left.size() < earlier.parts().size();
    }
    boolean mixesParts =
        left.size() > 1
            && part.filter(column -> !isFixed(column)).isPresent()
            && second.request.roles().keptOf(second.input()).stream()
                .anyMatch(column -> meaning(column).exists(part.orElseThrow()::equals));
    boolean chooses =
        left.size() < earlier.parts().size() || !(earlier.takesAll() || earlier.has(Choice.REST));
    boolean meetsOtherRows =
        Trees.find(second.child, Union.class).stream()
            .anyMatch(union -> Trees.findWithSubqueries(union).contains(first));
    return mixesParts
        || (chooses
            && (meetsOtherRows
                || !(meaning(first, Choice.BY).stream().allMatch(this::isFixed)
                    && meaning(first, Choice.WEIGHT).equals(meaning(second, Choice.WEIGHT)))));
  }

  /** Returns a value, and all that stand for it. */
  private Set<Expression> linked(Expression value) {
    List<List<Expression>> pairs =
        links.stream().map(pair -> pair.stream().map(this::meaning).toList()).toList();
    Set<Expression> all = new HashSet<>(List.of(value));
    for (int known = 0; known < all.size(); ) {
      known = all.size();
      pairs.stream().filter(pair -> !Collections.disjoint(pair, all)).forEach(all::addAll);
    }
    return all;
  }

  /** Returns whether something has one value in each of the second's groups. */
  private boolean isFixed(Expression value) {
    return !Collections.disjoint(meaning(second, Choice.BY), linked(value))
        || conditions.stream()
            .anyMatch(
                condition ->
                    (condition instanceof EqualTo || condition instanceof EqualNullSafe)
                        && condition.children().exists(Expression::foldable)
                        && condition.children().exists(side -> meaning(side).equals(value)))
        || (!(value instanceof Attribute)
            && value.deterministic()
            && value.children().forall(this::isFixed));
  }

  /** Returns whether the filters on a column alone let a part pass. */
  private boolean mayBe(Expression column, String part) {
    return conditions.stream()
        .map(
            condition ->
                Trees.rewrite(
                    inlined(condition),
                    node ->
                        node instanceof Attribute && meaning(node).equals(column)
                            ? Literal.create(part, DataTypes.StringType)
                            : node))
        .filter(Expression::foldable)
        .allMatch(condition -> Boolean.TRUE.equals(Arguments.constant(condition)));
  }

  private void addConditions(Expression condition) {
    if (condition instanceof And both) {
      addConditions(both.left());
      addConditions(both.right());
    } else {
      conditions.add(condition);
    }
  }

  private List<Expression> meaning(RowSample sample, Choice choice) {
    return sample.request.roles().of(choice, sample.input()).stream().map(this::meaning).toList();
  }

  private Expression meaning(Expression expression) {
    return inlined(expression).canonicalized();
  }

  /** Returns an expression of the tables' own columns, without the check that a unit is there. */
  private Expression inlined(Expression expression) {
    return Trees.rewrite(
        expression,
        node -> {
          Expression named = node instanceof Attribute column ? aliases.get(column.exprId()) : null;
          if (named != null && !named.references().contains((Attribute) node)) {
            return inlined(named);
          } else if (node
              instanceof Alias alias) { // Spark Connect nests them until the analysis ends.
            return alias.child();
          } else if (node instanceof GetStructField field
              && field.child() instanceof CreateNamedStruct struct) {
            return struct.children().apply(2 * field.ordinal() + 1);
          }
          return node instanceof CaseWhen check
                  && check.children().apply(1).exists(RaiseError.class::isInstance)
              ? check.children().last()
              : node;
        });
  }
}
