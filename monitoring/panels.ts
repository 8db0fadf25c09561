/** The two kinds of panel on the dashboard. */
import {
  BigValueGraphMode,
  ReduceDataOptionsBuilder,
  SortOrder,
  TooltipDisplayMode,
  VizLegendOptionsBuilder,
  VizTooltipOptionsBuilder,
} from "@grafana/grafana-foundation-sdk/common";
import { ThresholdsConfigBuilder, ThresholdsMode } from "@grafana/grafana-foundation-sdk/dashboard";
import { DataqueryBuilder } from "@grafana/grafana-foundation-sdk/prometheus";
import { PanelBuilder as StatBuilder } from "@grafana/grafana-foundation-sdk/stat";
import { PanelBuilder as TimeSeriesBuilder } from "@grafana/grafana-foundation-sdk/timeseries";

export const DATA_SOURCE = { type: "prometheus", uid: "$datasource" };

interface Graph {
  title: string;
  description?: string;
  /** One of Grafana's unit ids. */
  unit: string;
  /** PromQL, by the legend of its series. */
  queries: Record<string, string>;
  /** Shown when there are no series, where that is good news. */
  whenEmpty?: string;
}

/** A third of a row wide. */
export function graph({ title, description = "", unit, queries, whenEmpty = "No data" }: Graph): TimeSeriesBuilder {
  const targets = Object.entries(queries).map(([legend, expression], index) =>
    new DataqueryBuilder().refId("ABCD".charAt(index)).expr(expression).legendFormat(legend).range(),
  );
  return new TimeSeriesBuilder()
    .title(title)
    .description(description)
    .datasource(DATA_SOURCE)
    .targets(targets)
    .unit(unit)
    .noValue(whenEmpty)
    .axisSoftMin(0)
    .fillOpacity(10)
    .legend(new VizLegendOptionsBuilder().showLegend(true))
    .tooltip(new VizTooltipOptionsBuilder().mode(TooltipDisplayMode.Multi).sort(SortOrder.Descending))
    .span(8)
    .height(8);
}

/** One number, a sixth of a row wide. It turns red at `alarmAt`. */
export function figure(title: string, expression: string, { unit = "short", alarmAt = 0 } = {}): StatBuilder {
  const steps = [{ value: null, color: "text" }, ...(alarmAt > 0 ? [{ value: alarmAt, color: "red" }] : [])];
  return new StatBuilder()
    .title(title)
    .datasource(DATA_SOURCE)
    .withTarget(new DataqueryBuilder().refId("A").expr(expression).instant())
    .unit(unit)
    .graphMode(BigValueGraphMode.None)
    .reduceOptions(new ReduceDataOptionsBuilder().calcs(["lastNotNull"]))
    .thresholds(new ThresholdsConfigBuilder().mode(ThresholdsMode.Absolute).steps(steps))
    .span(4)
    .height(4);
}
