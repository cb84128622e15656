import type { Declaration } from "../../attachments/declarations.ts";
import type { Core } from "../../core.ts";
import { isOf, isSameName, type Mapping, noSuchName, tableOf } from "../names.ts";
import type { RailsPlace } from "./tables.ts";

export interface NameMappings {
  models: readonly Mapping[];
  attachments: readonly Mapping[];
}

/** The declarations that each of Rails' attachments may go to. Of several, the first that has the record wins. */
export function destinationsOf(
  core: Core,
  places: readonly RailsPlace[],
  mappings: NameMappings,
): Map<RailsPlace, Declaration[]> {
  check(core, places, mappings);
  const types = [...new Set(places.map((place) => place.recordType))];
  const direct = new Map(types.map((type) => [type, modelsNamed(core, type, mappings.models)]));
  const lastPart = (type: string): string => type.split("::").at(-1) as string;
  const modelsOf = (type: string): string[] => {
    const named = direct.get(type) ?? [];
    if (named.length > 0) return named;
    // Admin::User finds User only where no other class could mean it: their ids would name different people.
    if (types.some((other) => other !== type && lastPart(other) === lastPart(type))) return [];
    return modelsNamed(core, lastPart(type), []).filter((model) => ![...direct.values()].flat().includes(model));
  };
  return new Map(
    places.map((place) => [
      place,
      modelsOf(place.recordType).flatMap((model) => declarationOf(core, model, place, mappings.attachments) ?? []),
    ]),
  );
}

function modelsNamed({ declarations, database }: Core, type: string, mappings: readonly Mapping[]): string[] {
  const mapped = mappings.filter(({ from }) => isSameName(from, type));
  if (mapped.length > 0) return mapped.flatMap(({ to }) => declarations.ofKnown(to)[0]?.model ?? []);
  const rules: ((declaration: Declaration) => boolean)[] = [
    ({ recordType }) => recordType === type,
    ({ model }) => isSameName(model, type),
    ({ model }) => database.schema.model(model).table === tableOf(type),
  ];
  const found = rules.map((rule) => declarations.all.find(rule)).find(Boolean);
  return found ? [found.model] : [];
}

function declarationOf(
  core: Core,
  model: string,
  place: RailsPlace,
  mappings: readonly Mapping[],
): Declaration | undefined {
  const declared = core.declarations.of(model);
  const named = (name: string): Declaration | undefined =>
    declared.find((one) => one.name === name) ?? declared.find((one) => isOf(name, [model], one.name));
  const mapped = mappings
    .filter(({ from }) => isOf(from, [place.recordType, model], place.name))
    .toSorted((a, b) => Number(b.from.includes(".")) - Number(a.from.includes(".")));
  return [...mapped.map(({ to }) => to), place.name].map(named).find(Boolean);
}

/** A slip in a name would otherwise leave its files unplaced without a word. */
function check({ declarations }: Core, places: readonly RailsPlace[], { models, attachments }: NameMappings): void {
  const types = places.map((place) => place.recordType);
  for (const { from, to } of models) {
    declarations.ofKnown(to);
    if (!types.some((type) => isSameName(type, from)))
      throw noSuchName("--model", from, "has no attachments in Rails", types);
  }
  const modelNames = declarations.all.map(({ model }) => model);
  for (const { from, to } of attachments) {
    if (!declarations.all.some(({ model, name }) => isOf(to, [model], name))) {
      throw noSuchName(
        "--attachment",
        to,
        "is not declared",
        declarations.all.map(({ label }) => label),
      );
    }
    if (!places.some(({ recordType, name }) => isOf(from, [recordType, ...modelNames], name))) {
      throw noSuchName(
        "--attachment",
        from,
        "Rails does not have",
        places.map((place) => `${place.recordType}.${place.name}`),
      );
    }
  }
}
