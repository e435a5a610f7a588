import pytest
from hypothesis import given
from hypothesis import strategies as st

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from service.losses.settings import Aliases


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("CPBP", "clients_products"),
        ("ET4", "clients_products"),
        ("EL04", "clients_products"),
        ("et 4", "clients_products"),
        ("Clients, Products & Business Practices", "clients_products"),
        ("CLIENT PRODUCTS AND BUSINESS PRACTICE", "clients_products"),
        ("ClientsProductsAndBusinessPractices", "clients_products"),
        ("Damage to physical assets", "physical_assets"),
        ("Business disruption and systems failure", "business_disruption"),
        ("E.D.P.M.", "execution_delivery"),
        ("BD&SF", "business_disruption"),
        ("EL02 - External Fraud", "external_fraud"),
        ("2. External fraud", "external_fraud"),
        ("External Fraud (EF)", "external_fraud"),
        ("IF: Internal fraud", "internal_fraud"),
        ("", "unassigned"),
        ("N/A", "unassigned"),
        ("ET1 - External Fraud", None),
        ("ET8", None),
        ("ET1.1", None),
        ("4", None),
        ("3. External fraud", None),
        ("Fraud", None),
        ("BL3", None),
        ("欺诈", None),
    ],
)
def test_event_types(label, name):
    assert EVENT_TYPES.find(label) == name


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("RB", "retail_banking"),
        ("BL3", "retail_banking"),
        ("BL03", "retail_banking"),
        ("RBr", "retail_brokerage"),
        ("T&S", "trading_and_sales"),
        ("Trading & Sales", "trading_and_sales"),
        ("Payments and Settlements", "payment_and_settlement"),
        ("AS", "agency_services"),
        ("Retail", None),
    ],
)
def test_business_lines(label, name):
    assert BUSINESS_LINES.find(label) == name


@given(st.sampled_from([BUSINESS_LINES, EVENT_TYPES]), st.data())
def test_a_full_name_is_found_in_any_case_and_punctuation(taxonomy, data):
    name = data.draw(st.sampled_from(list(taxonomy.titles)))
    joint = data.draw(st.sampled_from([" ", "_", "-", ", ", "\u00a0", "/", ""]))
    case = data.draw(st.sampled_from([str.upper, str.lower, str.title]))
    words = taxonomy.title(name).replace(",", "").replace("and", data.draw(st.sampled_from(["and", "&"]))).split()
    assert taxonomy.find(case(joint.join(words))) == name


def test_aliases_come_before_basel_codes_but_never_redefine_a_stored_name():
    aliases = Aliases(event_type={"ET1": "EF", "Ext_Fr": "EF", "Internal Fraud": "EF", "internal_fraud": "EF"})
    assert aliases.resolve("event_type", "et 01") == aliases.resolve("event_type", "EXT-FR") == "external_fraud"
    assert aliases.resolve("event_type", "internal_fraud") == "internal_fraud"


def test_aliases_that_differ_only_in_spelling_are_not_guessed_between():
    aliases = Aliases(business_line={"Rb": "retail_brokerage", "RB": "retail_banking"})
    assert aliases.resolve("business_line", "Rb") == "retail_brokerage"
    with pytest.raises(ValueError, match="several"):
        aliases.resolve("business_line", "rb")


def test_a_numbered_alias_is_not_taken_for_another_number():
    with pytest.raises(ValueError, match="aliases"):
        Aliases(event_type={"1.1": "IF"}).resolve("event_type", "11")
